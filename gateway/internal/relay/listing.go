package relay

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// These bound the listings that are kept in memory, at a few hundred megabytes.
const cachedTitles, cachedFiles = 1000, 2_000_000

// listing is where each file of a version lies in its content. It has each under
// its own name, and under its composed form if no file has that name.
type listing map[string]extent

type extent struct {
	name                    string
	offset, size, titleSize int64
}

func newListing(files manifest.Manifest) listing {
	l := make(listing, len(files))
	offset, titleSize := int64(0), int64(files.Size())
	for _, f := range files {
		found := extent{f.Name, offset, int64(f.Size), titleSize}
		l[f.Name], offset = found, offset+found.size
		if composed := spelling.Composed(f.Name); l[composed].name == "" {
			l[composed] = found
		}
	}
	return l
}

func (r *Relay) findFile(ctx context.Context, v Version, name string) (protocol.Grant, extent, error) {
	grant, err := r.locate(ctx, v)
	if err != nil {
		return grant, extent{}, err
	}
	files, err := r.list(ctx, v, grant)
	if err != nil {
		return grant, extent{}, err
	}
	found, ok := files[name]
	if !ok {
		found, ok = files[spelling.Composed(name)]
	}
	if !ok {
		return grant, found, problem.New(problem.NotFound, "title %q has no file %q", v.Title, name)
	}
	return grant, found, nil
}

// list reads a version's manifest once, however many ask for it.
func (r *Relay) list(ctx context.Context, v Version, grant protocol.Grant) (listing, error) {
	// The version of a single file does not cover its name.
	key := v.ID.String() + "/" + grant.Entry
	if known, ok := r.listings.Get(key); ok {
		return known, nil
	}
	read, err, _ := r.listing.Do(key+"\x00"+v.Title, func() (any, error) {
		var files manifest.Manifest
		f := r.fetchMedia(context.WithoutCancel(ctx), v, grant) // others may wait for it, and the fetch has its own bound
		defer f.close()
		if err := f.open(askManifest(grant, &files)); err != nil {
			return nil, err
		}
		read := newListing(files)
		r.listings.Add(key, read, len(read))
		return read, nil
	})
	if err != nil {
		return nil, err
	}
	return read.(listing), nil
}

// askManifest checks the list against the version's ETag. Older agents give none, and then it must at least have the entry.
func askManifest(grant protocol.Grant, files *manifest.Manifest) asker {
	return func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error) {
		answer, err := askOrigin(ctx, agent, protocol.TitleURL("", protocol.ManifestPrefix, ticket, grant.Title), nil)
		if err != nil {
			return nil, err
		}
		text, err := answer.ReadAll(manifest.MaxEncoded)
		if *files = nil; err == nil {
			err = json.Unmarshal(text, files)
		}
		hasEntry := slices.ContainsFunc(*files, func(f manifest.File) bool { return spelling.Same(f.Name, grant.Entry) })
		switch tag := tagOf(answer); {
		case err != nil:
			err = fmt.Errorf("read the list of files: %w", err)
		case tag == "" && !hasEntry, tag != "" && tag != manifest.EntityTag(grant.Version, ""):
			err = errOtherVersion
		}
		return accept(answer, err)
	}
}
