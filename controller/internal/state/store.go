package state

import (
	"context"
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
	signals   map[string]chan struct{} // by source, and under "" for any change
}

// Live is what every request needs of the state, to be had without a lock.
type Live struct {
	Settings
	Keyring *ticket.Keyring
}

// NewStore returns a store of an empty state, whose changes the observer hears.
func NewStore(observer Observer) *Store {
	st := &Store{observer: observer, signals: map[string]chan struct{}{}}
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
	st.signal("")
}

// Changed returns a channel that is closed at the next change. Take it before
// reading, or a change can slip between the two.
func (st *Store) Changed() <-chan struct{} { return st.OrdersChanged("") }

// WaitFor calls done at each change of the state, until it reports true, limit has passed or ctx ends.
func (st *Store) WaitFor(ctx context.Context, limit time.Duration, done func(*State) bool) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for changed := st.Changed(); !Get(st, done); changed = st.Changed() {
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// OrdersChanged is like Changed, for the changes that may alter a source's orders.
func (st *Store) OrdersChanged(source string) <-chan struct{} {
	st.signalsMu.Lock()
	defer st.signalsMu.Unlock()
	if st.signals[source] == nil {
		st.signals[source] = make(chan struct{})
	}
	return st.signals[source]
}

func (st *Store) signal(source string) {
	st.signalsMu.Lock()
	defer st.signalsMu.Unlock()
	if c := st.signals[source]; c != nil {
		close(c)
		delete(st.signals, source)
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
	if t == nil {
		return
	}
	for _, m := range t.Moves {
		(*Store)(o).signal(m.Source)
	}
	if t.Stage == cluster.Ingesting || t.Awaited { // an archive hurries while RoomAwaited
		for _, archive := range o.state.archives {
			(*Store)(o).signal(archive.ID)
		}
	}
}

func (o *storeObserver) SourceChanged(id string, s *Source) {
	o.observer.SourceChanged(id, s)
	(*Store)(o).signal(id)
	for t := range o.state.TitlesOn(id) { // it may be the origin of their copies
		for _, m := range t.Moves {
			(*Store)(o).signal(m.Source)
		}
	}
}
