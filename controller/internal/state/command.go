package state

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/internal/cluster/feature"
)

// Change is one kind of command. Each is safe to apply twice, because one
// whose leader fell may have been applied all the same.
type Change interface {
	// apply either changes the state, or returns an error and leaves it as it was. Only StartMoves may do both.
	apply(s *State, now time.Time) error
	// kind is the change's name in the log.
	kind() string
}

// changes lists an empty value of every kind of change.
func changes() []Change {
	return []Change{
		&Bootstrap{}, &SetMember{}, &SetPaused{}, &RotateKey{}, &AddToken{}, &RevokeToken{}, &Restore{}, &RaiseLevel{}, &SetQualityFloor{},
		&Register{}, &MarkDown{}, &SetMode{}, &RemoveSource{}, &Report{}, &SetUsable{},
		&BeginIngest{}, &AbortIngest{}, &UpdateTitle{}, &SetRenditions{}, &RemoveTitle{}, &Adopt{}, &SetAbsorbed{}, &Prune{}, &KeepReplica{},
		&SetTargets{}, &StartMoves{}, &Await{}, &Release{},
		&RecordDemand{}, &SetPremiere{}, &SetPin{},
	}
}

// changeTypes has their types by kind.
var changeTypes = sync.OnceValue(func() map[string]reflect.Type {
	types := map[string]reflect.Type{}
	for _, c := range changes() {
		types[c.kind()] = reflect.TypeOf(c).Elem()
	}
	return types
})

// Command is one entry of the log.
type Command struct {
	Change Change
	// At is the leader's time.
	At time.Time
	// Request, if set, makes a repeat of this command do nothing, even after
	// other commands have undone it.
	Request string
	// Level is the cluster's feature level, which is the entry's format version.
	Level feature.Level
}

// envelope is a command in the log. The change comes last, so that what
// comes before it can be read first, without a pass over a long change.
type envelope struct {
	Version feature.Level `json:"version"`
	Kind    string        `json:"kind"`
	At      time.Time     `json:"at"`
	Request string        `json:"request,omitempty"`
	Change  Change        `json:"change"`
}

// ErrAboveLevel marks a change that some member of the cluster could not read.
var ErrAboveLevel = errors.New("it needs a higher feature level")

// Encode returns the command as it stands in the log.
func (c Command) Encode() ([]byte, error) {
	version := c.Level.OrFirst()
	if raise, ok := c.Change.(*RaiseLevel); ok {
		version = raise.Level
	}
	if version < feature.Supported && LevelOf(c.Change) > version {
		return nil, fmt.Errorf("encode %s: %w", c.Change.kind(), ErrAboveLevel)
	}
	data, err := json.Marshal(envelope{version, c.Change.kind(), c.At.UTC(), c.Request, c.Change})
	if err != nil {
		return nil, fmt.Errorf("encode %s: %w", c.Change.kind(), err)
	}
	return data, nil
}

// ErrNewerFormat marks data that a later release wrote.
var ErrNewerFormat = errors.New("a newer vodplane wrote it: upgrade this controller")

// DecodeCommand reads an entry of the log. It refuses one that it does not
// understand in full, because skipping any of it would split the cluster's state.
func DecodeCommand(data []byte) (Command, error) {
	head, rest, _ := bytes.Cut(data, []byte(`,"change":`)) // no string has that in it, since its quotes would be escaped
	if rest != nil {
		head = append(slices.Clip(head), '}')
	}
	var e envelope
	if err := json.Unmarshal(head, &e); err != nil {
		return Command{}, fmt.Errorf("malformed command: %w", err)
	}
	if e.Version < feature.Level1 || e.Version > feature.Supported {
		return Command{}, fmt.Errorf("command of format version %d, where this release knows %d: %w", e.Version, feature.Supported, ErrNewerFormat)
	}
	changeType := changeTypes()[e.Kind]
	if changeType == nil {
		return Command{}, fmt.Errorf("unknown command %q: %w", e.Kind, ErrNewerFormat)
	}
	change, decoder := reflect.New(changeType).Interface().(Change), strictDecoder(rest)
	if err := decoder.Decode(change); err != nil {
		return Command{}, fmt.Errorf("command %q: %w: %w", e.Kind, err, ErrNewerFormat)
	}
	if end := bytes.TrimSpace(rest[decoder.InputOffset():]); string(end) != "}" {
		return Command{}, fmt.Errorf("command %q does not end with its change: %w", e.Kind, ErrNewerFormat)
	}
	return Command{change, e.At, e.Request, e.Version}, nil
}

func strictDecoder(text []byte) *json.Decoder {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder
}

// Apply makes the change at the given place in the log, or returns why it is refused.
func (s *State) Apply(index uint64, c Command) error {
	s.Index = index
	if _, part := c.Change.(*Restore); !part || s.requests.seen[c.Request] {
		s.staged = nil
	}
	if s.requests.seen[c.Request] {
		return nil
	}
	if err := c.Change.apply(s, c.At); err != nil {
		return err
	}
	s.requests.add(c.Request)
	return nil
}

// requestLog remembers the last requests that succeeded.
type requestLog struct {
	order []string
	seen  map[string]bool
}

func (l *requestLog) add(request string) {
	const remembered = 4096
	if request == "" {
		return
	}
	if l.seen == nil {
		l.seen = map[string]bool{}
	}
	l.order, l.seen[request] = append(l.order, request), true
	if len(l.order) > remembered {
		delete(l.seen, l.order[0])
		l.order = l.order[1:]
	}
}

func (l *requestLog) clone() requestLog { return requestLog{slices.Clone(l.order), maps.Clone(l.seen)} }

// Committer replicates changes.
type Committer interface {
	Commit(context.Context, Change) error
}
