package objectarchive

import (
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

// inherit finds which of a probed title's files its current version has too, and keeps that version if all are the same.
// A file that was only renamed is the same. One that was written again with the same size may be: if
// there is something to lose, it is read and compared with what is known of the old bytes.
func (s *scan) inherit(ctx context.Context, p *probed) error {
	known := s.known.at(p.from)
	before := s.filesOfVersion(known)
	if before == nil && p.offer.Version == cmp.Or(known.Fingerprint, known.Version) { // the index was lost
		p.keepVersion(known)
		return nil
	}
	digests := sync.OnceValue(func() manifest.Manifest { return s.digestsOf(ctx, known) })
	if before == nil && isCopied(known) { // and the files have changed since, or the library has moved to another store
		for _, f := range digests() {
			before = append(before, file{File: manifest.File{Name: f.Name, Size: f.Size}})
		}
	}
	matters, pair, same := isCopied(known) || s.viewers.lately(known.Title), pairing(before, p.files), 0
	for i, f := range p.files {
		old, paired := pair(f)
		if !paired || old.Size != f.Size {
			continue
		}
		renamed := old.Object.Path != "" && old.Object.Path != f.Object.Path && markOf(old.Object) == markOf(f.Object)
		isSame := old.Object.Is(f.Object) || renamed
		if matters && (!isSame || !old.Object.Modified.Equal(f.Object.Modified)) {
			verdict, err := s.check(ctx, old, f, digests)
			if err != nil {
				return err
			}
			isSame = verdict == matches || isSame && verdict == unknown
		}
		if isSame && old.Object.Path != "" && !old.first().Is(f.Object) {
			p.files[i].First = old.first()
		}
		if isSame && (old.Name == f.Name || len(p.files) == 1 && manifest.ContentType(old.Name) == manifest.ContentType(f.Name)) {
			same++
		}
	}
	if same == len(before) && same == len(p.files) && (same == 1 || p.offer.Entry == cmp.Or(known.Entry, p.offer.Entry)) {
		if same == 1 {
			known.Entry = before[0].Name
		}
		p.keepVersion(known)
	}
	return nil
}

// keepVersion offers the files as the version that the cluster has. A single file keeps the name that its copies have.
func (p *probed) keepVersion(known protocol.Adopted) {
	if p.offer.Version != known.Version {
		p.offer.Version, p.offer.Fingerprint = known.Version, p.offer.Version
	}
	if len(p.files) == 1 && known.Entry != "" {
		p.files[0].Name, p.offer.Entry = known.Entry, known.Entry
	}
}

// isCopied reports whether another source has a title, even one that is down for now or is an archive.
func isCopied(title protocol.Adopted) bool { return !title.Sole && !title.Digest.IsZero() }

// pairing returns what finds a file's counterpart in an earlier version: the one at its path, or else the one with its name.
func pairing(before, now []file) func(file) (file, bool) {
	byPath := make(map[string]file, len(before))
	for _, f := range before {
		byPath[f.Object.Path] = f
	}
	return func(f file) (file, bool) {
		if len(before) == 1 && len(now) == 1 {
			return before[0], true
		} else if old, found := byPath[f.Object.Path]; found {
			return old, true
		}
		return findFile(before, f.Name)
	}
}

// digestsOf returns the files of a title's current version as its first copy found them, or nil if no holder says.
func (s *scan) digestsOf(ctx context.Context, title protocol.Adopted) manifest.Manifest {
	if title.Digest.IsZero() {
		return nil
	} else if title.Entry != "" && !manifest.IsPlaylist(title.Entry) {
		return manifest.Manifest{{Name: title.Entry, Size: title.Size, SHA256: title.Digest}}
	}
	for _, holder := range title.Holders {
		files, err := s.Transfer.Manifest(ctx, protocol.Order{Title: title.Title, Size: title.Size, Digest: title.Digest}, holder)
		if err == nil {
			return files
		}
		s.Logger.Warn("cannot get a title's digests", "title", title.Title, "source", holder.Source, "error", err)
	}
	return nil
}

type verdict int

const (
	unknown verdict = iota
	matches
	differs
)

// md5Tag is the form of an ETag that may be its object's MD5. That of a multipart upload has a suffix.
var md5Tag = regexp.MustCompile(`^[0-9a-fA-F]{32}$`)

// check reads a file, if that can show whether it has the bytes of an old one. A tag alone shows only that
// they differ: a store in front of plain files keeps the tag of one that is overwritten.
func (s *scan) check(ctx context.Context, old, now file, digests func() manifest.Manifest) (verdict, error) {
	oldTag := old.Object.Tag
	if md5Tag.MatchString(oldTag) && md5Tag.MatchString(now.Object.Tag) && oldTag != now.Object.Tag {
		return differs, nil
	}
	known := digests()
	var want string
	sum := sha256.New()
	if i, found := slices.BinarySearchFunc(known, old.Name, func(f manifest.File, name string) int { return cmp.Compare(f.Name, name) }); found {
		want = known[i].SHA256.String()
	} else if md5Tag.MatchString(oldTag) {
		sum, want = md5.New(), strings.ToLower(oldTag)
	} else {
		return unknown, nil
	}
	if err := s.readChecked(ctx, []file{now}, func(r io.Reader) error {
		_, err := io.Copy(sum, r)
		return err
	}); errors.Is(err, ErrChanged) && !errors.Is(err, ErrCold) {
		return unknown, fmt.Errorf("%w: %w", library.ErrUnfinished, err)
	} else if err != nil {
		return unknown, filetree.Unreadable(err)
	}
	if hex.EncodeToString(sum.Sum(nil)) != want {
		return differs, nil
	}
	return matches, nil
}
