package consensus

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/problem"
)

// Term is a stretch of time in which this node knows of one leader, or of none.
type Term struct {
	// Leader is an id, and empty if there is none. URL is the leader's, once known.
	Leader, URL string
	// Self is set if this node is the leader.
	Self bool

	number uint64
	// began is when the leader became known, or the last one was lost.
	began time.Time
	ctx   context.Context
	end   context.CancelFunc
	// ready is closed when a leader has applied the entries of earlier terms.
	ready chan struct{}
}

func newTerm(number uint64, leader, url string, self bool) *Term {
	ctx, end := context.WithCancel(context.Background())
	return &Term{Leader: leader, URL: url, Self: self, number: number, began: time.Now(), ctx: ctx, end: end, ready: make(chan struct{})}
}

// Context ends with the term.
func (t *Term) Context() context.Context { return t.ctx }

// bound returns a context that also ends with the term.
func (t *Term) bound(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	detach := context.AfterFunc(t.ctx, cancel)
	return ctx, func() { detach(); cancel() }
}

// Stranded reports whether there has been no leader for longer than an election takes.
func (t *Term) Stranded() bool { return t.Leader == "" && time.Since(t.began) > 5*electionTimeout }

// Remote reports whether there is a leader elsewhere to send requests to.
func (t *Term) Remote() bool { return !t.Self && t.URL != "" }

// Term returns the current term.
func (n *Node) Term() *Term { return n.term.Load() }

// Leading reports whether this node leads, as far as it knows, and has caught up.
func (n *Node) Leading() bool { return n.leads(n.Term()) }

func (n *Node) leads(t *Term) bool {
	select {
	case <-t.ready:
		r := n.raft.Load()
		return r.State() == raft.Leader && r.CurrentTerm() == t.number
	default:
		return false
	}
}

// ErrNoLeader returns the refusal of a request that needs a quorum.
func ErrNoLeader() error {
	return problem.New(problem.NoLeader, "the cluster has no leader: an election is under way, or fewer than a majority of the controllers can be reached")
}

// AwaitLeader returns the term once this node is Leading or another leads. It
// waits out an election, but refuses at once when one has gone on too long.
func (n *Node) AwaitLeader(ctx context.Context) (*Term, error) {
	t := n.Term()
	if t.Remote() || n.leads(t) {
		return t, nil
	}
	if t.Stranded() {
		return nil, ErrNoLeader()
	}
	// No longer: this node may be the one that is cut off, and the client has others to try.
	ctx, cancel := context.WithTimeout(ctx, 3*electionTimeout/2)
	defer cancel()
	for ready := t.ready; !t.Remote() && !n.leads(t); {
		select {
		case <-ctx.Done():
			return nil, ErrNoLeader()
		case <-ready:
			ready = nil
		case <-t.ctx.Done():
			t = n.Term()
			ready = t.ready
		}
	}
	return t, nil
}

// watch keeps the term current, and runs the leader's work in this node's own terms.
func (n *Node) watch(ctx context.Context, r *raft.Raft, lead func(context.Context)) {
	events := make(chan raft.Observation, 1)
	observer := raft.NewObserver(events, false, func(o *raft.Observation) bool {
		_, ok := o.Data.(raft.LeaderObservation)
		return ok
	})
	r.RegisterObserver(observer)
	defer r.DeregisterObserver(observer)
	var work sync.WaitGroup
	defer work.Wait()
	defer func() { n.term.Swap(newTerm(0, "", "", false)).end() }()
	for {
		n.allowForElection(r)
		number := r.CurrentTerm()
		_, id := r.LeaderWithID()
		leader := string(id)
		faulty := n.log.fault() != nil
		if faulty {
			leader = "" // Raft is waiting for the disk, and hears nothing
		}
		url := cmp.Or(n.store.Live().Members[leader], n.book.url(leader))
		if leader == n.ID {
			url = n.URL
		}
		if t := n.Term(); t.number != number || t.Leader != leader || t.URL != url {
			next := newTerm(number, leader, url, leader == n.ID)
			if faulty {
				next.began = time.Time{} // no election will help
			} else if t.Leader == "" && leader == "" {
				next.began = t.began
			}
			n.term.Swap(next).end()
			if t.Leader != leader {
				n.Logger.Info("leader changed", "leader", cmp.Or(leader, "none"), "term", number)
			}
			if next.Self {
				work.Wait()
				work.Go(func() { n.serve(next, r, lead) })
			}
		}
		// A leader's URL and a fault of the log come without an event. A lone leader has nobody who could take over.
		pause := 100 * time.Millisecond
		if leader == n.ID && len(n.store.Live().Members) == 1 {
			pause = settledInterval
		}
		select {
		case <-ctx.Done():
			return
		case <-events:
		case <-time.After(pause):
		}
	}
}

func (n *Node) serve(t *Term, r *raft.Raft, lead func(context.Context)) {
	for n.establishLeadership(t.ctx, r) != nil {
		select {
		case <-t.ctx.Done():
			return
		case <-time.After(50 * time.Millisecond):
		}
	}
	close(t.ready)
	n.synced.Store(true)
	var raising sync.WaitGroup
	defer raising.Wait()
	raising.Go(func() { n.raiseLevel(t.ctx) })
	lead(t.ctx)
}

// establishLeadership applies what earlier leaders committed, and enters this one in the state.
func (n *Node) establishLeadership(ctx context.Context, r *raft.Raft) error {
	if err := await(ctx, r.Barrier(0)); err != nil {
		return err
	}
	live := n.store.Live()
	var changes []state.Change
	if found := n.founding(); live.Cluster == "" || len(live.Tokens) == 0 && len(found.Tokens) > 0 {
		changes = append(changes, found)
	}
	if live.Cluster == "" { // a new cluster starts at the lowest level of its founders
		if level := n.commonLevel(ctx); level > feature.Level1 {
			changes = append(changes, &state.RaiseLevel{Level: level})
		}
	}
	if live.Members[n.ID] != n.URL {
		changes = append(changes, &state.SetMember{ID: n.ID, URL: n.URL})
	}
	for id := range live.Members {
		if _, ok := n.server(id); !ok {
			changes = append(changes, &state.SetMember{ID: id})
		}
	}
	for _, change := range changes {
		if err := n.apply(ctx, state.Command{Change: change}); err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) founding() *state.Bootstrap {
	found := &state.Bootstrap{Cluster: cmp.Or(n.Secrets.Cluster, n.storage.group()), TicketKey: n.Secrets.TicketKey}
	if found.TicketKey == nil {
		found.TicketKey = secrets.NewKey()
	}
	for _, token := range n.Secrets.Tokens {
		found.Tokens = append(found.Tokens, state.Token{Name: token.Name, Role: token.Role, Hash: token.Hash})
	}
	return found
}
