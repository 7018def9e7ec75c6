package state

import (
	"context"
	"hash/crc32"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/text/spelling"
)

// Store shares a State between the one goroutine that applies commands and
// any number of readers.
type Store struct {
	mu       sync.RWMutex
	state    *State
	observer Observer
	live     atomic.Pointer[Live]
	ids      spelling.Index // of the visible titles

	signalsMu sync.Mutex
	signals   map[topic]chan struct{}
}

// topic is the changes that someone waits for. The zero value is all of them.
type topic struct {
	// source is the one whose orders they may alter.
	source string
	// titles numbers a group of titles from 1. With a topic for each title, those that never change would pile up.
	titles uint32
}

func topicOfTitle(id string) topic {
	const groups = 1024
	return topic{titles: 1 + crc32.ChecksumIEEE([]byte(id))%groups}
}

// Live is what every request needs of the state, to be had without a lock.
type Live struct {
	Settings
	Keyring *ticket.Keyring
}

// NewStore returns a store of an empty state, whose changes the observer hears.
func NewStore(observer Observer) *Store {
	st := &Store{observer: observer, signals: map[topic]chan struct{}{}}
	st.state = New((*storeObserver)(st))
	st.live.Store(&Live{Keyring: ticket.NewKeyring(nil)})
	return st
}

// Read calls f with the state, which f must neither change nor keep. Commands
// wait meanwhile, so long work should use Clone.
func (st *Store) Read(f func(*State)) {
	st.mu.RLock()
	defer st.mu.RUnlock()
	f(st.state)
}

// Get returns what f reads from the store's state.
func Get[T any](st *Store, f func(*State) T) (result T) {
	st.Read(func(s *State) { result = f(s) })
	return result
}

// Clone returns a copy of the state that belongs to the caller.
func (st *Store) Clone() *State { return Get(st, (*State).Clone) }

// Title returns a title that users can see, or nil.
func (st *Store) Title(id string) *Title {
	return Get(st, func(s *State) *Title { return s.Title(id) })
}

// Watched is State.Watched.
func (st *Store) Watched(title string, content ticket.Content) *Title {
	return Get(st, func(s *State) *Title { return s.Watched(title, content) })
}

// TitleID returns the id of the title that a user means by a name, which may be in
// another Unicode form. Commands take only exact ids. It does not wait for the state's lock.
func (st *Store) TitleID(name string) string { return st.ids.Resolve(name) }

// Source returns a source, or nil.
func (st *Store) Source(id string) *Source {
	return Get(st, func(s *State) *Source { return s.Source(id) })
}

// Live returns the settings as of the last command.
func (st *Store) Live() *Live { return st.live.Load() }

// Apply is State.Apply.
func (st *Store) Apply(index uint64, c Command) error {
	st.mu.Lock()
	defer st.mu.Unlock()
	defer st.publish()
	return st.state.Apply(index, c)
}

// Replace swaps in a state that was built aside, and takes ownership of it.
func (st *Store) Replace(next *State) {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.state.replaceWith(next)
	st.publish()
	st.signalAll()
}

func (st *Store) publish() {
	live := &Live{st.state.Settings, st.live.Load().Keyring}
	if n := len(live.Keys); n > 0 && live.Keys[n-1].ID != live.Keyring.Newest() {
		live.Keyring = ticket.NewKeyring(live.Keys)
	}
	st.live.Store(live)
	st.signal(topic{})
}

// Changed returns a channel that is closed at the next change. Take it before
// reading, or a change can slip between the two.
func (st *Store) Changed() <-chan struct{} { return st.await(topic{}) }

// WaitFor calls done at each change of the state, until it reports true, limit has passed or ctx ends.
func (st *Store) WaitFor(ctx context.Context, limit time.Duration, done func(*State) bool) {
	st.waitFor(ctx, limit, topic{}, done)
}

// WaitForTitle is WaitFor for a condition that only a change to a version of one title can meet.
func (st *Store) WaitForTitle(ctx context.Context, limit time.Duration, id string, done func(*State) bool) {
	st.waitFor(ctx, limit, topicOfTitle(id), done)
}

func (st *Store) waitFor(ctx context.Context, limit time.Duration, about topic, done func(*State) bool) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for changed := st.await(about); !Get(st, done); changed = st.await(about) {
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// OrdersChanged is like Changed, for the changes that may alter a source's orders.
func (st *Store) OrdersChanged(source string) <-chan struct{} { return st.await(topic{source: source}) }

func (st *Store) await(about topic) <-chan struct{} {
	st.signalsMu.Lock()
	defer st.signalsMu.Unlock()
	if st.signals[about] == nil {
		st.signals[about] = make(chan struct{})
	}
	return st.signals[about]
}

func (st *Store) signal(about topic) {
	st.signalsMu.Lock()
	defer st.signalsMu.Unlock()
	if c := st.signals[about]; c != nil {
		close(c)
		delete(st.signals, about)
	}
}

func (st *Store) signalAll() {
	st.signalsMu.Lock()
	defer st.signalsMu.Unlock()
	for _, c := range st.signals {
		close(c)
	}
	clear(st.signals)
}

// storeObserver wakes the agents that a change concerns, and passes it on.
type storeObserver Store

func (o *storeObserver) TitleChanged(key string, before, t *Title) {
	o.ids.Set(key, t != nil && t.Visible())
	o.observer.TitleChanged(key, before, t)
	(*Store)(o).signal(topicOfTitle(cluster.NameOf(key)))
	if t == nil {
		return
	}
	for _, m := range t.Moves {
		(*Store)(o).signal(topic{source: m.Source})
	}
	if t.Stage == cluster.Ingesting || t.Awaited { // an archive hurries while RoomAwaited
		for _, archive := range o.state.archives {
			(*Store)(o).signal(topic{source: archive.ID})
		}
	}
}

func (o *storeObserver) SourceChanged(id string, s *Source) {
	o.observer.SourceChanged(id, s)
	(*Store)(o).signal(topic{source: id})
	for t := range o.state.TitlesOn(id) { // it may be the origin of their copies
		for _, m := range t.Moves {
			(*Store)(o).signal(topic{source: m.Source})
		}
	}
}
