package state

import (
	"bufio"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/vodplane/controller/internal/forecast"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
)

// A snapshot, which is also a backup, is lines of JSON: a heading with the
// feature level as its format version, one record for each thing in the state,
// and last the SHA-256 of all the lines before.
const snapshotFormat = "vodplane-state"

type snapshotHeader struct {
	Format  string        `json:"format"`
	Version feature.Level `json:"version"`
}

// record is one line of a snapshot. It holds the settings, a source or a title,
// with what belongs to that.
type record struct {
	Settings *Settings        `json:"settings,omitempty"`
	Requests []string         `json:"requests,omitempty"`
	Source   *Source          `json:"source,omitempty"`
	Title    *Title           `json:"title,omitempty"`
	Demand   *Demand          `json:"demand,omitempty"`
	Model    *forecast.Model  `json:"model,omitempty"`
	SHA256   *manifest.Digest `json:"sha256,omitempty"`
}

// WriteSnapshot writes the state and returns its hash. Equal states give equal bytes.
func (s *State) WriteSnapshot(w io.Writer) (manifest.Digest, error) {
	buffered, hash := bufio.NewWriterSize(w, 1<<16), sha256.New()
	encoder := json.NewEncoder(io.MultiWriter(buffered, hash))
	err := encoder.Encode(snapshotHeader{snapshotFormat, s.Level()})
	write := func(r record) {
		if err == nil {
			err = encoder.Encode(r)
		}
	}
	write(record{Settings: &s.Settings, Requests: s.requests.order, Model: s.model})
	for _, source := range s.sourceOrder {
		write(record{Source: source})
	}
	for e := range s.titles.from("") {
		write(record{Title: e.title, Demand: e.demand})
	}
	sum := manifest.Digest(hash.Sum(nil))
	write(record{SHA256: &sum})
	if err != nil {
		return sum, err
	}
	return sum, buffered.Flush()
}

// ReadSnapshot reads and checks a whole snapshot. The state has no observer.
func ReadSnapshot(r io.Reader) (*State, error) {
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, 1<<16), 1<<26)
	var head snapshotHeader
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &head) != nil || head.Format != snapshotFormat {
		return nil, errors.Join(errors.New("this is not a vodplane snapshot or backup"), lines.Err())
	}
	if head.Version < feature.Level1 || head.Version > feature.Supported {
		return nil, fmt.Errorf("snapshot of format version %d, where this release knows %d: %w", head.Version, feature.Supported, ErrNewerFormat)
	}
	s, hash := New(nil), sha256.New()
	hash.Write(lines.Bytes())
	hash.Write([]byte{'\n'})
	number, sealed := 1, false
	for line := range decodeLines(lines) {
		err := line.err
		switch number++; {
		case sealed, err == nil && line.SHA256 != nil && *line.SHA256 != manifest.Digest(hash.Sum(nil)):
			return nil, errors.New("the snapshot is damaged: it does not match its checksum")
		case err == nil && line.SHA256 != nil:
			sealed = true
		case err == nil:
			hash.Write(line.text)
			err = s.load(line.record)
		}
		if err != nil {
			return nil, fmt.Errorf("the snapshot is damaged or truncated at line %d: %w", number, err)
		}
	}
	if !sealed {
		return nil, errors.Join(errors.New("the snapshot is truncated"), lines.Err())
	}
	if s.Level() != head.Version {
		return nil, fmt.Errorf("the snapshot is damaged: it has format version %d, but feature level %d", head.Version, s.Level())
	}
	s.reindex()
	return s, lines.Err()
}

func (s *State) load(rec record) error {
	if rec.Settings != nil {
		s.Settings, s.model = *rec.Settings, rec.Model
	}
	for _, request := range rec.Requests {
		s.requests.add(request)
	}
	if rec.Source != nil {
		s.sources[rec.Source.ID] = rec.Source
	}
	if t := rec.Title; t != nil {
		for source := range t.Usage() {
			if s.sources[source] == nil {
				return fmt.Errorf("title %q is on the unknown source %q", t.Key, source)
			}
		}
		if i := slices.IndexFunc(t.Target, func(w cluster.Want) bool { return s.sources[w.Source] == nil }); i >= 0 {
			return fmt.Errorf("the target of title %q names the unknown source %q", t.Key, t.Target[i].Source)
		}
		if s.Entry(t.Key) != nil {
			return fmt.Errorf("title %q comes twice", t.Key)
		}
		s.shareStrings(t)
		at := s.titles.add(t)
		s.titles.entries[at].demand = rec.Demand
	}
	return nil
}

// shareStrings makes a title that has just been decoded use the state's own copies of the strings that all titles repeat.
func (s *State) shareStrings(t *Title) {
	for i, replica := range t.Replicas {
		t.Replicas[i].Source = s.ownID(replica.Source)
	}
	for i, w := range t.Target {
		t.Target[i] = s.ownWant(w)
	}
	if from := t.AdoptedFrom; from != nil {
		from.Source = s.ownID(from.Source)
	}
}
