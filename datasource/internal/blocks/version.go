package blocks

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	listSuffix = ".list"
	// listTime bounds the wait for an archive's list of files.
	listTime = 10 * time.Second
)

var errWrongList = errors.New("the list of files is not that of the version")

// head is the first line of a list's file.
type head struct {
	Title string          `json:"title"`
	ID    manifest.Digest `json:"version"`
	Size  units.Bytes     `json:"size"`
}

// version is what a title remembers of one of its versions. The store's lock guards all but the head.
type version struct {
	head
	// files is nil unless the title is opened.
	files *layout
	// list is the name of its file, or empty if it has none.
	list     string
	listSize units.Bytes
	// vouched is set while the cluster is known to have it, and dropped once no more of it may be kept.
	vouched, dropped bool
}

func (v *version) name() protocol.PartialVersion {
	return protocol.PartialVersion{Title: v.Title, Content: ticket.ContentOf(v.ID)}
}

// version returns one of the title's, or nil. The caller holds mu.
func (t *title) version(name protocol.PartialVersion) *version {
	if i := slices.IndexFunc(t.versions, func(v *version) bool { return v.name() == name }); i >= 0 {
		return t.versions[i]
	}
	return nil
}

// Version is a version of a title, as far as the disk and an archive together have it.
type Version struct {
	store   *Store
	ref     Ref
	title   *title
	version *version
	files   *layout
}

// ID returns the version's id.
func (v *Version) ID() manifest.Digest { return v.version.ID }

// Size returns that of all its files.
func (v *Version) Size() units.Bytes { return v.version.Size }

// Manifest returns its files, without their digests.
func (v *Version) Manifest() manifest.Manifest { return v.files.manifest() }

// Find returns a version. It asks the archive for the list of files only if the disk does not have that.
func (s *Store) Find(ref Ref) (*Version, error) {
	name := protocol.PartialVersion{Title: ref.Title, Content: ref.Content}
	s.mu.Lock()
	t := s.titleOf(ref.Title)
	if v := t.version(name); v != nil && v.files != nil {
		defer s.mu.Unlock()
		return &Version{s, ref, t, v, v.files}, nil
	}
	t.used = time.Now()
	s.mu.Unlock()
	found, err, _ := s.listings.Do(fmt.Sprint(ref), func() (any, error) { return s.load(t, ref) })
	if err != nil {
		return nil, err
	}
	return found.(*Version), nil
}

func (s *Store) load(t *title, ref Ref) (*Version, error) {
	name := protocol.PartialVersion{Title: ref.Title, Content: ref.Content}
	s.use(t)
	defer s.release(t)
	var list string
	s.mu.Lock()
	if v := t.version(name); v != nil && v.files != nil { // another load has just ended
		defer s.mu.Unlock()
		return &Version{s, ref, t, v, v.files}, nil
	} else if v != nil {
		list = v.list
	}
	s.mu.Unlock()
	keyed, unread := readList(t.dir, list)
	if unread != nil {
		ctx, cancel := context.WithTimeout(s.life, listTime)
		defer cancel()
		var err error
		if keyed, err = s.Archives.Files(ctx, ref); err != nil {
			return nil, err
		}
	}
	files := newLayout(t.key, keyed.Files, s.Storage)
	listed := files.manifest()
	if ticket.ContentOf(keyed.Version) != ref.Content || listed.Validate() != nil {
		return nil, errWrongList
	}
	var doomed []string
	defer func() { s.erase(doomed) }()
	s.mu.Lock()
	defer s.mu.Unlock()
	v := t.version(name)
	if v != nil && unread != nil && list != "" && v.list == list { // its file is damaged
		doomed = s.dropVersion(t, v)
		v = nil
	}
	if v == nil {
		v = &version{head: head{ref.Title, keyed.Version, listed.Size()}}
		t.versions = append(t.versions, v)
	}
	v.files, t.memory = files, t.memory+files.memory()
	return &Version{s, ref, t, v, files}, nil
}

// dropVersion makes a title forget a version, but not its blocks. It returns what to erase. The caller holds mu.
func (s *Store) dropVersion(t *title, v *version) []string {
	v.dropped, t.versions = true, slices.DeleteFunc(t.versions, func(other *version) bool { return other == v })
	return s.unlist(t, v)
}

// unlist gives up the file of a version's list, and returns what to erase. The caller holds mu.
func (s *Store) unlist(t *title, v *version) (doomed []string) {
	if v.list != "" {
		doomed = []string{filepath.Join(t.dir, v.list)}
	}
	s.listed -= v.listSize
	v.list, v.listSize = "", 0
	return doomed
}

// encodedList is a version's head and files, a line each. Its name begins with their checksum.
type encodedList struct {
	name string
	data []byte
}

func (l *layout) encode(v *version) *encodedList {
	var b bytes.Buffer
	lines := json.NewEncoder(&b)
	_, _ = lines.Encode(v.head), lines.Encode(protocol.KeyedFiles{Version: v.ID, Files: l.files}) // they came as JSON
	return &encodedList{fmt.Sprintf("%08x-%016x%s", checksum(0, b.Bytes()), rand.Uint64(), listSuffix), b.Bytes()}
}

func readHead(dir, name string) (*version, error) {
	f, err := os.Open(filepath.Join(dir, name))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	v := &version{list: name}
	line, err := bufio.NewReader(f).ReadBytes('\n')
	return v, errors.Join(err, json.Unmarshal(line, &v.head))
}

func readList(dir, name string) (files protocol.KeyedFiles, err error) {
	if name == "" {
		return files, os.ErrNotExist
	}
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil || !strings.HasPrefix(name, fmt.Sprintf("%08x-", checksum(0, data))) {
		return files, errors.Join(err, errWrongList)
	}
	_, line, _ := bytes.Cut(data, []byte("\n"))
	err = json.Unmarshal(line, &files)
	return files, err
}
