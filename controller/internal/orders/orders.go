// Package orders tells each agent what to do: its moves in flight, and at an audit what it should hold.
package orders

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"iter"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/protocol"
)

// maxOrders bounds one answer. The rest follow as these are done. The end of a move
// wakes no poll, so one that had to leave orders out looks again after refillTime.
const (
	maxOrders  = 2000
	refillTime = time.Second
)

// maxDiskOrigins bounds the disks that a copy is told of. A crowd's title can be on hundreds.
const maxDiskOrigins = 8

// The news of a plan reaches 200 sources a second. Each source that hears it costs a
// poll, a commit and often a next move, so at ten times that rate viewers wait.
const (
	staggerPerSource = 5 * time.Millisecond
	maxStagger       = 5 * time.Second
)

// Server is safe for concurrent use.
type Server struct {
	Store *state.Store
	// Interest gives what a tape library lays a title out by.
	Interest func(*state.Title) protocol.Interest
	// Load gives the share of a source that its streams take. Nil means idle.
	Load func(source string) float64
	// Keepers, if set, returns the disks that may have a partial copy of a title, best first.
	Keepers func(title string, now time.Time) []*state.Source
	// Confirm asks an archive whether it has a title now. If it has not, Committer calls an erasure off.
	Confirm   func(context.Context, *state.Source, *state.Title) error
	Committer state.Committer
	Logger    *slog.Logger

	confirmed confirmed
}

// Poll returns a source's orders once they differ from those that its agent
// has seen, or when ctx ends. Orders that nobody waits for are staggered.
func (srv *Server) Poll(ctx context.Context, poll protocol.Poll) protocol.Orders {
	var turn <-chan time.Time
	for {
		changed := srv.Store.OrdersChanged(poll.Source)
		var orders protocol.Orders
		var sources int
		var doubtful []erasure
		srv.Store.Read(func(s *state.State) {
			orders, sources, doubtful = srv.ordersFor(s, poll), len(s.Sources()), doubtfulErasures(s, poll.Source)
		})
		// The copies that wait for their space must not come before them, so all the orders wait.
		if pending := srv.confirmed.pending(poll.Source, doubtful); len(pending) > 0 && !orders.Register {
			if srv.settle(ctx, pending) != nil {
				return protocol.Orders{Version: poll.Seen}
			}
			continue
		}
		hash := sha256.New()
		_ = json.NewEncoder(hash).Encode(orders) // plain data
		orders.Version = hex.EncodeToString(hash.Sum(nil)[:12])
		switch news := orders.Version != poll.Seen; {
		case orders.Register, news && slices.ContainsFunc(orders.Orders, awaited):
			return orders
		case news && turn == nil:
			turn = time.After(rand.N(min(time.Duration(sources)*staggerPerSource, maxStagger)))
		}
		var refill <-chan time.Time
		if len(orders.Orders) == maxOrders {
			refill = time.After(refillTime)
		}
		select {
		case <-changed:
		case <-refill:
		case <-turn:
			return orders
		case <-ctx.Done():
			return orders
		}
	}
}

// awaited reports whether a viewer or a client may be waiting for an order.
func awaited(o protocol.Order) bool {
	return o.Op == protocol.Upload || o.Priority == protocol.Urgent || o.ForRoom
}

func (srv *Server) ordersFor(s *state.State, poll protocol.Poll) (orders protocol.Orders) {
	source := s.Source(poll.Source)
	if raised := poll.Level != 0 && poll.Level < s.Level(); raised || source == nil || !source.Up || source.Boot != poll.Boot {
		return protocol.Orders{Register: true}
	}
	// Titles that have reached an archive can give up their room on disk.
	hurry := source.IsArchive() && s.RoomAwaited(time.Now())
	for t := range s.MovingOn(source.ID) {
		order := srv.order(s, t, source)
		if hurry && order.Op == protocol.Copy {
			order.Priority = protocol.Urgent
		}
		orders.Orders = append(orders.Orders, order)
	}
	// Copies, which alone have a size, come last: they may be waiting for the space of erasures.
	slices.SortFunc(orders.Orders, func(a, b protocol.Order) int {
		return cmp.Or(cmp.Compare(min(a.Size, 1), min(b.Size, 1)), cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.Generation, b.Generation))
	})
	orders.Orders = orders.Orders[:min(len(orders.Orders), maxOrders)]
	return orders
}

// order spells out a title's move on a source.
func (srv *Server) order(s *state.State, t *state.Title, source *state.Source) protocol.Order {
	move := t.Move(source.ID)
	order := protocol.Order{
		Op: protocol.Op(move.Op), Title: t.Name(), Generation: move.Generation, Issued: move.Started,
		Force:   move.Reason == cluster.TitleRemoved || move.Rechecks(),
		Recheck: move.Rechecks() && s.Level() >= feature.Level2,
		ForRoom: move.Reason == cluster.ForRoom,
	}
	if move.Op != cluster.Copy {
		return order
	}
	order.Size, order.Digest, order.Entry, order.Duration, order.BitRate = t.Size, t.Digest, t.Entry, t.Duration, t.BitRate
	order.Version, order.Cartridges, order.Priority = t.Version, move.Cartridges, priority(s, t, move)
	order.Origins = srv.origins(s, t, order)
	order.Partial = srv.partialCopies(s, t, order.Origins)
	if source.HasLibrary() {
		order.Interest = srv.Interest(t)
	}
	if t.IsUpload(move.Reason) {
		order.Op = protocol.Upload
	}
	return order
}

func priority(s *state.State, t *state.Title, move cluster.Move) protocol.Priority {
	switch {
	case move.Reason == cluster.ForArchive:
		// Writes to an archive wait for a batch, unless only they can give the title its minimum.
		stopgap := slices.ContainsFunc(t.Moves, func(m cluster.Move) bool { return m.Op == cluster.Copy && !s.Source(m.Source).IsArchive() })
		if !stopgap && t.Copies(s.Fleet()) < t.MinCopies {
			return protocol.Urgent
		}
	case t.Awaited:
		return protocol.Urgent
	case move.Reason == cluster.ForExtra && t.Want(move.Source) != cluster.Needed: // as it may have become since
		return protocol.Idle
	}
	return protocol.Needed
}

// origins lists where a title can be read, disks first. Each copy starts at
// another disk, so that copies of one title share out the work, but not at one
// that is nearly full of viewers while another is not.
func (srv *Server) origins(s *state.State, t *state.Title, order protocol.Order) []protocol.Origin {
	// Two classes only, because agents are told whenever the order changes.
	const nearlyFull = 0.8
	idle, busy := make([]*state.Source, 0, len(t.Replicas)), []*state.Source(nil)
	var archives []protocol.Origin
	for _, replica := range t.Replicas {
		switch source := s.Source(replica.Source); {
		case !source.Up || !replica.Sound():
		case source.IsArchive() && source.ServesViewers(): // which is quicker than tape
			archives = slices.Insert(archives, 0, protocol.Origin{Source: source.ID, URL: source.URL, KindTag: source.KindTag})
		case source.IsArchive():
			archives = append(archives, protocol.Origin{Source: source.ID, URL: source.URL, KindTag: source.KindTag})
		case srv.Load != nil && srv.Load(source.ID) > nearlyFull:
			busy = append(busy, source)
		default:
			idle = append(idle, source)
		}
	}
	origins := make([]protocol.Origin, 0, min(len(idle)+len(busy), maxDiskOrigins)+len(archives))
	for _, disks := range [...][]*state.Source{idle, busy} {
		for i := range uint64(min(len(disks), maxDiskOrigins-len(origins))) {
			disk := disks[(order.Generation+i)%uint64(len(disks))]
			origins = append(origins, protocol.Origin{Source: disk.ID, URL: disk.URL})
		}
	}
	if order.Priority == protocol.Idle && len(origins) > 0 {
		return origins // a busy disk may send it nothing for hours, which is no reason to take up a drive or pay for an archive's bytes
	}
	return append(origins, archives...)
}

// partialCopies lists the disks that can spare an archive some of a copy's bytes, if that archive is the best origin.
func (srv *Server) partialCopies(s *state.State, t *state.Title, origins []protocol.Origin) (disks []protocol.Origin) {
	if srv.Keepers != nil && len(origins) > 0 && s.Source(origins[0].Source).FeedsPartialCopies() {
		for _, disk := range srv.Keepers(t.Key, time.Now()) {
			disks = append(disks, protocol.Origin{Source: disk.ID, URL: disk.URL, Archive: origins[0].Source})
		}
	}
	return disks
}

// Holdings yields what a source should hold as of a state. The result needs the state no more, nor its lock.
func (srv *Server) Holdings(s *state.State, source string) iter.Seq[protocol.Holding] {
	usage, fleet := s.Usage(source), s.Fleet()
	titles := slices.AppendSeq(make([]*state.Title, 0, usage.Replicas+usage.Moves), s.TitlesOn(source))
	return func(yield func(protocol.Holding) bool) {
		for _, t := range titles {
			holding := protocol.Holding{Title: t.Name(), Generation: t.Move(source).Generation, Moving: true}
			if replica := t.Replica(source); replica.Class != cluster.Absent {
				holding = protocol.Holding{Title: t.Name(), Generation: replica.Generation, Cartridges: replica.Cartridges, SetAside: !replica.Sound()}
			}
			if fleet.ByID[source].HasLibrary() {
				holding.Interest, holding.Archived = srv.Interest(t), t.Archived(fleet)
			}
			if !yield(holding) {
				return
			}
		}
	}
}
