// Package ladder tells from a replica's playlists which rendition each of its files belongs to.
package ladder

import (
	"context"
	"errors"
	"hash/maphash"
	"slices"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// Step is one rendition's place in its ladder. Next is the rate of the one above, or zero at the top.
type Step struct{ Rate, Next units.BitRate }

// Index is the renditions of one replica. It never changes.
type Index struct {
	// forms are the playlists that no other names, such as an HLS master and a DASH manifest of the same video.
	forms []form
	// steps is keyed by the hash of a file's name, since a film has thousands.
	steps map[uint64]*Step
	seed  maphash.Seed
}

type form struct {
	entry            string
	ladder           rendition.Ladder
	bitRate, average units.BitRate
}

// Read reads the playlists among a title's files. It fails only if read does: a playlist that cannot be played has no renditions.
func Read(ctx context.Context, files manifest.Manifest, read filetree.ReadFunc) (*Index, error) {
	tree, err := filetree.ListingOf(files, read)
	if err != nil {
		return nil, err
	}
	reader, named := playlist.Reader{Tree: tree}, map[string]bool{}
	var packages []*playlist.Package
	for _, f := range files {
		if !manifest.IsPlaylist(f.Name) || named[f.Name] {
			continue
		}
		p := reader.Read(ctx, f.Name)
		if errors.Is(p.Err, filetree.ErrUnreadable) || ctx.Err() != nil {
			return nil, errors.Join(p.Err, ctx.Err())
		}
		for name := range p.Files {
			if name != p.Entry && manifest.IsPlaylist(name) {
				named[name] = true
			}
		}
		packages = append(packages, p)
	}
	x := &Index{steps: map[uint64]*Step{}, seed: maphash.MakeSeed()}
	for _, p := range packages {
		if p.Err == nil && !named[p.Entry] {
			x.add(p)
		}
	}
	return x, nil
}

func (x *Index) add(p *playlist.Package) {
	ladder := p.Ladder()
	x.forms = append(x.forms, form{p.Entry, ladder, p.BitRate, p.AverageRate})
	if !ladder.Adaptive() {
		return
	}
	for _, track := range p.Tracks {
		step := &Step{Rate: track.Rate}
		if above, _ := slices.BinarySearch(ladder, track.Rate+1); above < len(ladder) {
			step.Next = ladder[above]
		}
		for _, name := range track.Files { // one that several renditions share counts as the highest
			if step.Rate > x.StepOf(name).Rate {
				x.steps[maphash.String(x.seed, name)] = step
			}
		}
	}
}

// StepOf returns the rendition that a file belongs to. It is zero for a file that says
// nothing of what a viewer plays, such as a playlist or separate sound, and in a nil Index.
func (x *Index) StepOf(name string) Step {
	if x != nil {
		if step := x.steps[maphash.String(x.seed, name)]; step != nil {
			return *step
		}
	}
	return Step{}
}

// Ladder returns the renditions of a title that has an entry and a bit rate. A bit rate that no release
// would have taken from these playlists was given by the operator, and is then the title's only one.
func (x *Index) Ladder(entry string, bitRate units.BitRate) rendition.Ladder {
	// Releases differ a little in what they count, such as the bytes of an initialisation.
	near := func(rate units.BitRate) bool { return max(rate-bitRate, bitRate-rate) <= bitRate/100 }
	probed := slices.ContainsFunc(x.forms, func(f form) bool { return near(f.bitRate) || near(f.average) })
	for _, f := range x.forms {
		if probed && f.entry == entry && f.ladder.Adaptive() {
			return f.ladder
		}
	}
	return rendition.Ladder{bitRate}
}
