package replay

import (
	"cmp"
	"container/heap"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

const (
	archiveID             = "archive"
	boundless units.Bytes = 1 << 62
)

// world is a cluster on a virtual clock.
type world struct {
	scenario Scenario
	load     *workload
	policy   policy
	state    *state.State
	ledger   *admission.Ledger
	viewers  viewership.Tally

	now       time.Time
	counting  time.Time // the end of the warm-up
	timers    timers
	scheduled int
	changed   bool // the policy has not seen the state as it is
	stalled   bool // a copy waits, perhaps for a replica to lose its last viewer
	err       error

	disks     []*disk
	diskByID  map[string]*disk
	archive   *disk // has viewers only if it serves them
	transfers transfers
	waiting   map[string][]viewer // by title
	draws     *rand.Rand          // of what each viewer does

	result     Result
	servedLate int
	waited     float64 // seconds
}

// disk is what a disk agent knows.
type disk struct {
	id   string
	used resource.Vector
	// excess is how much more its streams play than they reserve, which is never above zero.
	excess   units.BitRate
	watchers map[string]int
	partial  *partialCopies // nil unless the policy keeps any
	// idle and assured are scratch space for sharing out its bandwidth.
	idle, assured units.BitRate
}

func newWorld(s Scenario, load *workload) *world {
	w := &world{
		scenario: s, load: load, now: load.start, counting: load.start.Add(s.Warmup),
		diskByID: map[string]*disk{}, waiting: map[string][]viewer{}, draws: s.viewerDraws(),
		archive: &disk{id: archiveID, watchers: map[string]int{}},
	}
	w.ledger = admission.NewLedger(admission.Config{Viewers: &w.viewers, PartialCopies: w.keepsPartialCopies}, rand.New(rand.NewPCG(s.Seed, 2)))
	w.state, w.transfers.since = state.New(w.ledger), w.now
	w.commit(&state.RaiseLevel{Level: feature.Supported})
	if s.Archive.Serves {
		w.register(archiveID, cluster.Folder, state.Agent{Capacity: boundless, Limits: resource.Vector{Network: s.Archive.Bandwidth}})
	} else {
		w.register(archiveID, cluster.Tape, state.Agent{Capacity: boundless})
	}
	for i := range s.Sources.Count {
		d := &disk{id: fmt.Sprintf("disk-%05d", i+1), watchers: map[string]int{}}
		w.disks, w.diskByID[d.id] = append(w.disks, d), d
		w.register(d.id, cluster.Disk, state.Agent{Capacity: s.Sources.Storage, Limits: w.limits()})
	}
	renditions := s.Title.renditions()
	for _, id := range load.titles {
		media := state.Media{Duration: load.durations[id], BitRate: s.Title.top(), Renditions: renditions}
		w.commit(&state.BeginIngest{ID: id, Size: s.Title.size(media.Duration), MinCopies: 1, Media: media})
		w.commit(&state.StartMoves{Steps: []cluster.Step{{Title: id, Move: cluster.Move{Op: cluster.Copy, Source: archiveID}}}})
		w.answer(id, archiveID, cluster.Copied)
	}
	return w
}

func (w *world) register(id string, kind cluster.Kind, agent state.Agent) {
	agent.Boot = id
	w.commit(&state.Register{ID: id, KindTag: kind.Tag(), Agent: agent, Level: w.state.FeatureLevel, Writable: kind == cluster.Folder})
	w.commit(&state.Report{Source: id, Audit: true})
}

func (w *world) limits() resource.Vector {
	return resource.Vector{Network: w.scenario.Sources.Bandwidth, Streams: w.scenario.Sources.MaxStreams}
}

// commit applies a change. Nothing races with the policy here, so a refusal is a fault.
func (w *world) commit(c state.Change) {
	if err := w.state.Apply(w.state.Index+1, state.Command{Change: c, At: w.now}); err != nil {
		w.err = cmp.Or(w.err, fmt.Errorf("at %s of the replay: %w", w.now.Format(time.DateTime), err))
	}
	w.changed = true
}

func (w *world) counted(at time.Time) bool { return !at.Before(w.counting) }

// runUntil moves the clock, and does all that falls due on the way.
func (w *world) runUntil(ctx context.Context, until time.Time) {
	const mostRounds = 100_000 // at one instant, which only moves that undo each other reach
	for rounds := 0; w.err == nil; {
		if w.changed {
			if w.changed, rounds = false, rounds+1; rounds > mostRounds {
				w.err = fmt.Errorf("the moves never end at %s: this is a fault in vodplane", w.now.Format(time.RFC3339))
			}
			w.policy.settle()
			continue
		}
		rounds = 0
		next := w.shareBandwidth(until)
		due := len(w.timers) > 0 && !w.timers[0].at.After(next)
		if due {
			next = w.timers[0].at
		}
		w.transfer(next)
		if due {
			heap.Pop(&w.timers).(timer).do()
		} else if next.Equal(until) && !w.changed {
			return
		}
		w.err = cmp.Or(w.err, ctx.Err())
	}
}

// arrive is a new viewer.
func (w *world) arrive(title string) {
	v := w.scenario.drawViewer(w.draws, w.now)
	d := w.ask(admission.Request{Title: title}, v)
	counted, served := w.counted(w.now), d.Result == admission.Admitted
	if counted {
		w.result.Requests++
	}
	if served && !d.Missed {
		return
	}
	// The policy hears what the disks had to say, whatever the archive then did.
	if d.Result = admission.Staging; len(d.Title.Replicas) > 1 {
		d.Result = admission.Saturated
	}
	copying := d.Title.Copying()
	wait := d.Title.Size <= w.scenario.Sources.Storage && w.policy.refused(d)
	if wait && !served {
		w.waiting[title] = append(w.waiting[title], v)
	}
	switch {
	case !counted:
		return
	case d.Result == admission.Saturated:
		w.result.Blocked++
	default:
		w.result.Missed++
	}
	if served {
		w.servedLate++
		if d.Archive == "" && (!w.transfers.readThrough || copying || !wait) {
			w.result.ArchiveBytes += v.reads(d.Title.Duration)
		}
	}
}

// comeBack lets the viewers who wait for a title ask again.
func (w *world) comeBack(title string) {
	for _, v := range w.waiting[title] {
		wait := w.now.Sub(v.came)
		if wait <= w.scenario.patience() && w.ask(admission.Request{Title: title, Again: true}, v).Result == admission.Admitted && w.counted(v.came) {
			w.servedLate++
			w.waited += wait.Seconds()
		}
	}
	delete(w.waiting, title)
}

// ask puts a request to the policy, and starts the stream if it is admitted.
func (w *world) ask(r admission.Request, v viewer) admission.Decision {
	for _, replica := range w.state.Title(r.Title).Replicas {
		if on := w.diskByID[replica.Source]; on != nil {
			w.heartbeat(on)
		}
	}
	if w.scenario.Archive.Serves {
		w.heartbeat(w.archive)
	}
	for i := 0; w.keepsPartialCopies() && i < len(w.disks); i++ {
		w.heartbeat(w.disks[i])
	}
	d := w.policy.admit(r)
	if d.Result != admission.Admitted {
		return d
	}
	on := cmp.Or(w.diskByID[d.Source.ID], w.archive)
	if on == w.archive && r.Again && w.counted(w.now) {
		w.result.ArchiveBytes += v.reads(d.Title.Duration)
	}
	if w.counted(v.came) {
		w.result.WatchedBytes += v.reads(d.Title.Duration)
	}
	if d.Archive != "" {
		w.playAtHome(on, d, v)
		return d
	}
	stay := v.stay(d.Title.Duration)
	release := w.reserve(on, d.Need, v, stay)
	on.watchers[r.Title]++
	w.heartbeat(on, d.Stream)
	if d.Reclaim {
		w.start(r.Title, cluster.Reclaim, on.id, cluster.ForViewer)
	}
	w.at(w.now.Add(stay), func() {
		w.leave(on, r.Title, stay, release())
		if on.watchers[r.Title]--; on.watchers[r.Title] == 0 {
			delete(on.watchers, r.Title)
			switch t := w.state.Title(r.Title); {
			case on == w.archive:
			case t.Move(on.id).Op == cluster.Retire:
				w.answer(r.Title, on.id, cluster.Unwatched)
			case t.Want(on.id) == "" || w.stalled && len(w.waiting) > 0 && w.state.RoomAwaited(w.now):
				w.changed = true // the leader looks every second
			}
		}
	})
	return d
}

// leave tells the controller that a stream has ended.
func (w *world) leave(on *disk, title string, stay time.Duration, spared float64) {
	w.heartbeat(on)
	w.viewers.RecordViewing(title, stay)
	w.viewers.RecordSpared(title, stay, spared)
	w.viewers.RecordDeparture(title, on.id)
}

// reserve does as an agent does: a stream has what it was admitted with, and once it has settled what its
// rendition needs. release ends that, and returns the share of the title's bit rate that the stream has spared.
func (w *world) reserve(on *disk, need resource.Vector, v viewer, stay time.Duration) (release func() float64) {
	top, settled := need.Network, rendition.Reservation(v.rate, need.Network)
	var excess units.BitRate
	var spared float64
	if on.used = on.used.Add(need); v.rate < top && stay > rendition.SettleTime {
		w.at(w.now.Add(rendition.SettleTime), func() {
			on.used, need, excess = on.used.Sub(need), need.WithRate(settled), v.rate-settled
			on.used, on.excess = on.used.Add(need), on.excess+excess
			spared = float64(top-settled) / float64(top) * (1 - rendition.SettleTime.Seconds()/stay.Seconds())
			w.heartbeat(on)
		})
	}
	return func() float64 {
		on.used, on.excess = on.used.Sub(need), on.excess-excess
		return spared
	}
}

// meanNeed is what the policies that know the demand expect a stream to reserve.
func (w *world) meanNeed(t *state.Title) resource.Vector {
	return w.ledger.Need(t).WithRate(w.scenario.Title.meanReservation())
}

// inUse is the bandwidth that its streams do not leave to copies.
func (d *disk) inUse() units.BitRate { return d.used.Network + d.excess }

func (w *world) heartbeat(d *disk, started ...ticket.StreamID) {
	w.ledger.Report(admission.LoadReport{Source: d.id, Used: d.used, Excess: d.excess, Started: started}, w.now)
}

func (w *world) at(when time.Time, do func()) {
	w.scheduled++
	heap.Push(&w.timers, timer{when, w.scheduled, do})
}

type timer struct {
	at    time.Time
	order int
	do    func()
}

// timers is a heap, earliest first.
type timers []timer

func (t timers) Len() int      { return len(t) }
func (t timers) Swap(i, j int) { t[i], t[j] = t[j], t[i] }
func (t timers) Less(i, j int) bool {
	return cmp.Or(t[i].at.Compare(t[j].at), t[i].order-t[j].order) < 0
}
func (t *timers) Push(x any) { *t = append(*t, x.(timer)) }
func (t *timers) Pop() any {
	last := (*t)[len(*t)-1]
	*t = (*t)[:len(*t)-1]
	return last
}
