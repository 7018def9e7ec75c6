package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// Title describes a title.
func (r *Reporter) Title(st *state.State, t *state.Title) api.Title {
	// A package's path names its playlist, for players that resolve segments against the URL before the redirect.
	file := ""
	if manifest.IsPlaylist(t.Entry) {
		file = t.Entry
	}
	need := r.Ledger.Need(t)
	shown := api.Title{
		ID: t.Name(), Size: t.Size, DurationSeconds: t.Duration.Seconds(), BitRate: t.BitRate, Version: t.VersionID().String(),
		Entry: t.Entry, PlayPath: protocol.PlayPath(t.Name(), file), MinCopies: t.MinCopies, Copies: t.Copies(st.Fleet()),
		Revenue: t.Revenue, Memory: need.Memory, CPU: need.CPU, Added: t.Added,
	}
	if !t.Unhashed {
		shown.Digest = t.Digest.String()
	}
	if t.Adopted {
		shown.Archive, shown.Path = t.AdoptedFrom.Source, t.AdoptedFrom.Path
		shown.Absorbed = t.IsAbsorbed()
		shown.Missing = t.LacksOriginal() && !givesUpTitles(st.Source(shown.Archive))
	}
	return shown
}

// Placement says where a title is.
func (r *Reporter) Placement(st *state.State, t *state.Title) api.Placement {
	p := api.Placement{Title: t.Name(), Replicas: []api.Replica{}, Target: Wants(t.Target), Moves: []api.Move{}}
	for _, replica := range t.Replicas {
		p.Replicas = append(p.Replicas, api.Replica{
			Source: replica.Source, Class: replica.Class.String(), Cartridges: replica.Cartridges, Corrupt: replica.Corrupt, Unreadable: !replica.Unreadable.IsZero(),
		})
	}
	for _, move := range t.Moves {
		p.Moves = append(p.Moves, r.showMove(st, t, move))
	}
	for _, stall := range r.Reconciler.Last().Stalls {
		if stall.Title == t.Key {
			p.Moves = append(p.Moves, r.showStall(st, t, stall))
		}
	}
	return p
}

func (r *Reporter) showMove(st *state.State, t *state.Title, m cluster.Move) api.Move {
	move := api.Move{Title: t.Name(), Op: string(m.Op), Source: m.Source, Reason: string(m.Reason), Size: t.Size, Started: m.Started}
	if !m.Started.IsZero() { // a dry run's moves have not started
		move.Why = r.RecentMoves.Why(t.Key, m.Source)
	}
	if m.Op == cluster.Copy {
		move.Failure = r.copyFailureOf(st, t, m.Source)
	}
	return move
}

func (r *Reporter) showStall(st *state.State, t *state.Title, s cluster.Stall) api.Move {
	move := api.Move{Title: t.Name(), Op: string(cluster.Copy), Reason: string(s.Reason), Why: activity.WhyWaiting(s, t), Size: t.Size, Waiting: string(s.Cause)}
	if s.Cause == cluster.NoRoute {
		move.Failure = r.copyFailureOf(st, t, "")
	}
	return move
}

// Moves lists the moves in flight and those that wait, in order of MoveKey.
func (r *Reporter) Moves(st *state.State) (moves []api.Move) {
	for _, source := range st.Sources() {
		for t := range st.MovingOn(source.ID) {
			moves = append(moves, r.showMove(st, t, t.Move(source.ID)))
		}
	}
	for _, stall := range r.Reconciler.Last().Stalls {
		if t := st.Entry(stall.Title); t != nil {
			moves = append(moves, r.showStall(st, t, stall))
		}
	}
	slices.SortFunc(moves, func(a, b api.Move) int { return strings.Compare(MoveKey(a), MoveKey(b)) })
	return slices.CompactFunc(moves, func(a, b api.Move) bool { return MoveKey(a) == MoveKey(b) })
}

// MoveKey orders moves, those in flight first.
func MoveKey(m api.Move) string {
	if m.Waiting != "" {
		return "2" + m.Title + "\x00" + m.Reason
	}
	return "1" + m.Title + "\x00" + m.Source + "\x00" + m.Op
}

// Durability says whether a title has its minimum, or will have it by itself.
func (r *Reporter) Durability(st *state.State, t *state.Title) protocol.Durability {
	_, uploading := t.Upload()
	d := protocol.Durability{Copies: t.Copies(st.Fleet()), MinCopies: t.MinCopies, Pending: uploading || t.Stage == cluster.Ingesting}
	if d.Pending || d.Copies >= d.MinCopies {
		return d
	}
	adds := func(m cluster.Move) bool {
		return (m.Op == cluster.Copy && d.Copies > 0 && r.copyFailureOf(st, t, m.Source) == "" || m.Op == cluster.Reclaim) && st.Source(m.Source).Up
	}
	next := r.Reconciler.PlanFor(st, t)
	d.Pending = slices.ContainsFunc(t.Moves, adds) ||
		slices.ContainsFunc(next.Steps, func(s cluster.Step) bool { return s.Title == t.Key && adds(s.Move) }) ||
		slices.ContainsFunc(next.Stalls, func(s cluster.Stall) bool { return s.Cause.Passing() })
	switch copyFailure := r.copyFailureOf(st, t, ""); {
	case d.Pending:
	case copyFailure != "":
		d.Shortfall = "a copy makes no progress to " + copyFailure
	case len(next.Stalls) > 0:
		d.Shortfall = string(next.Stalls[len(next.Stalls)-1].Cause)
	case st.Paused:
		d.Shortfall = "automatic moves are paused"
	case slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool { return !r.Sound() }):
		d.Shortfall = "a replica is corrupt or cannot be read"
	default:
		d.Shortfall = "a source that holds it is down"
	}
	return d
}

// NoRoomFor says why a new title of this size was given no source.
func (r *Reporter) NoRoomFor(st *state.State, size units.Bytes) string {
	var roomiest *state.Source
	var room units.Bytes
	var failure string
	for _, s := range st.Sources() {
		usage := st.Usage(s.ID)
		if free := max(0, s.Storage-usage.Total()+usage.Spare); s.Open() && !s.IsArchive() && (roomiest == nil || free > room) {
			roomiest, room = s, free
		}
		if why := s.RecentFailure(time.Now()); why != "" && s.Up {
			failure = fmt.Sprintf("; the last copy to %s failed: %s", s.ID, why)
		}
	}
	if roomiest == nil {
		return "no disk source is up and in service"
	}
	return fmt.Sprintf("it needs %s of storage, and the most free space is %s, on %s%s", size, room, roomiest.ID, failure)
}
