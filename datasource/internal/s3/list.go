package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/minio/minio-go/v7"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/internal/units"
)

const (
	// maxKey is the length in bytes of the longest key.
	maxKey = 1024
	// maxListedPaths is how many paths are listed one by one, at two requests each. More cost as much as a large bucket.
	maxListedPaths = 50
)

// entry is an object of a listing.
type entry struct {
	filetree.Object
	class string
}

func (s *Store) objectOf(o minio.ObjectInfo) filetree.Object {
	return filetree.Object{Path: strings.TrimPrefix(o.Key, s.prefix), Size: units.Bytes(o.Size), Modified: o.LastModified, Tag: strings.Trim(o.ETag, `"`)}
}

// page returns some objects whose paths start with a prefix, and the token of the next page if there is one.
// Any page may be short or empty. A size of zero leaves it to the store.
func (s *Store) page(ctx context.Context, prefix, token string, size int) (entries []entry, next string, err error) {
	if prefix = s.prefix + prefix; len(prefix) > maxKey || !utf8.ValidString(prefix) {
		return nil, "", nil
	}
	var page minio.ListBucketV2Result
	err = s.send(ctx, listing, silenceTime, func(_ context.Context, client *minio.Core) (err error) {
		page, err = client.ListObjectsV2(s.bucket, prefix, "", token, "", size)
		return err
	})
	if err != nil {
		return nil, "", err
	}
	for _, o := range page.Contents {
		if strings.HasPrefix(o.Key, prefix) {
			entries = append(entries, entry{s.objectOf(o), o.StorageClass})
		}
	}
	if !page.IsTruncated {
		return entries, "", nil
	} else if page.NextContinuationToken == token {
		return nil, "", fmt.Errorf("%s gives the same page of %s again and again", s.endpoint, s)
	}
	return entries, page.NextContinuationToken, nil
}

// list calls f for the objects whose paths start with a prefix, until it returns false. A listing is either whole or an error.
func (s *Store) list(ctx context.Context, prefix string, f func(entry) bool) error {
	for token := ""; ; {
		entries, next, err := s.page(ctx, prefix, token, 0)
		for _, e := range entries {
			if !f(e) {
				return nil
			}
		}
		if token = next; token == "" {
			return err
		}
	}
}

// Check implements objectarchive.Store. It makes one request, whatever the bucket holds.
func (s *Store) Check(ctx context.Context) (empty bool, err error) {
	entries, next, err := s.page(ctx, "", "", 10)
	return next == "" && !slices.ContainsFunc(entries, func(e entry) bool { return !isFolderMark(e.Path) }), err
}

func isFolderMark(path string) bool { return path == "" || strings.HasSuffix(path, "/") }

// listPaths calls take for the objects that are, or lie below, some paths.
func (s *Store) listPaths(ctx context.Context, paths []string, take func(entry)) error {
	add := func(e entry) bool {
		if !isFolderMark(e.Path) {
			take(e)
		}
		return true
	}
	if len(paths) > maxListedPaths || slices.Contains(paths, ".") {
		return s.list(ctx, "", add)
	}
	for _, name := range paths {
		// A key comes before all that start with it.
		first, next, err := s.page(ctx, name, "", 1)
		for len(first) == 0 && next != "" {
			first, next, err = s.page(ctx, name, next, 1)
		}
		if err != nil {
			return err
		}
		if len(first) > 0 && first[0].Path == name {
			add(first[0])
		}
		if err := s.list(ctx, name+"/", add); err != nil {
			return err
		}
	}
	return nil
}

// Library implements objectarchive.Store.
func (s *Store) Library(ctx context.Context, paths []string, o objectarchive.Observer) (fs.FS, error) {
	keys := filetree.NewKeys(path.Base(s.String()), func(object filetree.Object, p []byte, offset int64) (int, error) {
		if len(p) == 0 {
			return 0, nil
		}
		body, err := s.readRange(ctx, object, units.Bytes(offset), units.Bytes(len(p)))
		if err != nil {
			return 0, err
		}
		defer body.Close()
		n, err := io.ReadFull(body, p)
		o.Count(n)
		return n, err
	})
	o.Begin(keys)
	if err := s.listPaths(ctx, paths, func(e entry) {
		err := s.objection(ctx, e)
		if err == nil {
			err = keys.Add(e.Object)
		}
		if err != nil {
			o.Skip(e.Path, err)
		}
	}); err != nil {
		return nil, err
	}
	return keys.Listing(o.Skip), ctx.Err()
}

// objection says why a listed object cannot be read, if that is known.
func (s *Store) objection(ctx context.Context, e entry) error {
	if strings.ContainsRune(e.Path, unspellable) {
		return errors.New("its key has a character that the store's listing cannot spell")
	}
	// A probe reads only some of a package's files, and would adopt it again with one that is known to be cold.
	if _, frozen := s.frozen.Load(e.Path); frozen {
		switch err := s.readOneByte(ctx, e.Object); {
		case errors.Is(err, objectarchive.ErrCold):
			return err
		case err == nil:
			s.frozen.Delete(e.Path)
		}
	}
	return coldError(e.class)
}
