package e2e

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

var (
	faultCount = flag.Int("faults", 7, "how many faults the fault run and the linearizability test inject")
	faultSeed  = flag.Uint64("seed", 1, "the seed of the fault run")
)

// faultRun is a cluster under a mixed load, with what it has promised so far.
type faultRun struct {
	*testcluster.Cluster
	t     *testing.T
	disks []*process
	// mixed is set if some processes run a release.
	mixed   bool
	viewers *gatewayViewers
	slots   *slots
	// library is the folder of the archive that serves viewers, once there is one.
	library string

	mu       sync.Mutex
	kept     map[string]int // the size of each title that was acknowledged, and that nobody has tried to remove
	removed  []string
	archived [][]byte
	counts   map[string]int
}

// timeOfDay is as in the processes' logs.
func timeOfDay() string { return time.Now().UTC().Format("15:04:05.000") }

func (r *faultRun) count(what string, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		what += " refused"
	}
	r.counts[what]++
}

func (r *faultRun) anyTitle(rng *rand.Rand) (id string, size int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	ids := slices.Sorted(maps.Keys(r.kept))
	// Squaring makes a few titles popular, so that the planner has something to do.
	id = ids[int(float64(len(ids))*rng.Float64()*rng.Float64())]
	return id, r.kept[id]
}

func (r *faultRun) ingest(rng *rand.Rand) {
	id, size := fmt.Sprintf("t%08x", rng.Uint32()), 2000+rng.IntN(200_000)
	_, err := r.TryAdd(api.NewTitle{ID: id}, testenv.Content(id, size))
	if r.count("ingests", err); err == nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.kept[id] = size
	}
}

func (r *faultRun) tryPlay(ctx context.Context, controller *process, id string) (testcluster.Answer, error) {
	return request{URL: controller.URL + "/play/" + id, Follow: true, Transport: r.slots}.Try(ctx)
}

// play may be refused, but never given wrong bytes, nor told that a kept title does not exist, or that
// its disks are full when none is.
func (r *faultRun) play(rng *rand.Rand) {
	id, size := r.anyTitle(rng)
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	controller, began := r.Controllers[rng.IntN(len(r.Controllers))], time.Now()
	answer, err := r.tryPlay(ctx, controller, id)
	r.mu.Lock()
	_, kept := r.kept[id]
	r.mu.Unlock()
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		r.count("plays that took too long", nil)
	case err != nil:
		r.count("plays that lost their connection", nil)
	case answer.Status == http.StatusOK && bytes.Equal(answer.Body, testenv.Content(id, size)):
		r.count("plays", nil)
	case answer.Status == http.StatusServiceUnavailable || !kept && answer.Status != http.StatusOK:
		if r.count("plays refused as "+string(answer.Code()), nil); answer.Code() == api.CodeSaturated {
			r.checkSaturated(controller, id, began)
		}
	default:
		r.t.Errorf("play of %s: %v", id, answer)
	}
}

// operate does what makes replicas move.
func (r *faultRun) operate(rng *rand.Rand) {
	ctx := context.Background()
	var err error
	switch id, _ := r.anyTitle(rng); rng.IntN(8) {
	case 0:
		r.mu.Lock()
		spared := len(r.kept) < 3
		if !spared {
			delete(r.kept, id)
		}
		r.mu.Unlock()
		if spared {
			return
		}
		if err = r.Client.RemoveTitle(ctx, id); err == nil {
			r.removed = append(r.removed, id)
		}
	case 1:
		_, err = r.Client.UpdateSource(ctx, r.disks[rng.IntN(len(r.disks))].ID, api.SourceUpdate{Mode: api.ModeDrain})
	case 2, 3, 4:
		_, err = r.Client.UpdateSource(ctx, r.disks[rng.IntN(len(r.disks))].ID, api.SourceUpdate{Mode: api.ModeService})
	default:
		_, err = r.Client.UpdateTitle(ctx, id, api.TitleUpdate{MinCopies: new(2 + rng.IntN(2))})
	}
	r.count("changes", err)
}

// inject strikes one process, or two at once, and mends them after a while.
func (r *faultRun) inject(rng *rand.Rand, most int) (faults int) {
	if last := r.Controllers[len(r.Controllers)-1]; rng.IntN(8) == 0 && last.Binary == binary && last.CanSlowDisk() {
		r.slowEveryController(rng)
		return 1
	}
	all := slices.Concat(r.Controllers, r.Agents)
	var mends []func()
	for _, i := range rng.Perm(len(all))[:min(most, 1+rng.IntN(2))] {
		p := all[i]
		kinds := r.faultsOf(p, rng, len(mends) == 0)
		o := kinds[rng.IntN(len(kinds))]
		r.t.Logf("%s %s %s", timeOfDay(), p.ID, o.name)
		r.slots.strike(p, o, slices.Contains(r.Controllers, p))
		r.viewers.strike(p)
		o.begin(p)
		mends = append(mends, func() { o.mend(p) })
	}
	// Most faults end within an election, and some outlast the silence after which a source is down.
	length := time.Duration(100+rng.IntN(1500)) * time.Millisecond
	if rng.IntN(8) == 0 {
		length += 6 * time.Second
	}
	if rng.IntN(40) == 0 { // a few outlast a copy's deadline
		length += 16 * time.Second
	}
	clock.Sleep(r.t.Context(), length)
	for _, mend := range mends {
		mend()
	}
	testcluster.AwaitReady(r.t, all...)
	r.viewers.heal()
	r.slots.heal()
	clock.Sleep(r.t.Context(), time.Duration(rng.IntN(500))*time.Millisecond)
	return len(mends)
}

// returnToService undoes the drains, and waits until every source is up.
func (r *faultRun) returnToService() {
	t, ctx := r.t, r.t.Context()
	awaitChange(t, r.Client)
	for _, p := range r.Agents {
		testenv.Eventually(t, func() error {
			source, err := r.Client.UpdateSource(ctx, p.ID, api.SourceUpdate{Mode: api.ModeService})
			if err == nil && source.State != "up" {
				err = fmt.Errorf("%s is %s", p.ID, source.State)
			}
			return err
		})
	}
}

// verify waits for the cluster to mend itself, and then reads every title.
func (r *faultRun) verify() {
	t, ctx := r.t, r.t.Context()
	for id, size := range r.kept {
		want := testenv.Content(id, size)
		testenv.Eventually(t, func() error {
			title, err := r.Client.Title(ctx, id)
			if err == nil && title.Copies < title.MinCopies {
				placement, _ := r.Client.Explain(ctx, id)
				err = fmt.Errorf("%s has %d of %d copies: %v", id, title.Copies, title.MinCopies, placement.Copies)
			}
			if err == nil {
				err = testcluster.Play(ctx, r.URL()+"/play/"+id+"?wait=30s", want)
			}
			return err
		})
		// A play reads one replica. Every other that the cluster counts must be whole too.
		testenv.Eventually(t, func() error {
			for _, holder := range r.Holders(id, "active") {
				if p := r.Process(holder); slices.Contains(r.disks, p) && !holds(p, want) {
					return fmt.Errorf("%s lacks the bytes of %s", holder, id)
				}
			}
			return nil
		})
	}
	for _, id := range r.removed {
		_, err := r.Client.Title(ctx, id)
		wantCode(t, "the removed title "+id, err, api.CodeNotFound)
	}
	for _, p := range r.Agents {
		testenv.Eventually(t, func() error { return r.checkUnknown(p) })
	}
	// Last the disks are lost, so that every title has to come back from tape.
	if *faultCount >= longRun {
		r.verifyTape()
	}
	awaitSameState(t, r.Cluster, r.Controllers...)
}

// checkUnknown fails if an agent keeps a replica that the cluster has lost track of.
// Only tape may: one that it could not read when the title was removed.
func (r *faultRun) checkUnknown(agent *process) error {
	source, err := r.Client.Source(r.t.Context(), agent.ID)
	if err != nil || source.Unknown == 0 {
		return err
	}
	unknown, err := r.Client.UnknownReplicas(r.t.Context(), agent.ID)
	for _, replica := range unknown.Replicas {
		if _, kept := r.kept[replica.Title]; kept || slices.Contains(r.disks, agent) {
			placement, _ := r.Client.Explain(r.t.Context(), replica.Title) // it only adds to the message
			return fmt.Errorf("%s keeps %d unknown replicas, and the oldest that it should not is %+v; the title is at %+v", agent.ID, source.Unknown, replica, placement)
		}
	}
	return err
}

// longRun is the number of faults from which a run takes the time to mix versions, and to read the tapes too.
const longRun = 50

func (r *faultRun) verifyTape() {
	for id := range r.kept {
		testenv.Eventually(r.t, func() error {
			if !slices.Contains(r.Holders(id, "active"), "tape") {
				return fmt.Errorf("%s is not on tape", id)
			}
			return nil
		})
	}
	for _, p := range r.disks {
		p.Wipe()
	}
	for _, p := range r.disks {
		p.Args = append(p.Args, "--new-disk", "--max-streams", "0")
		p.Start()
	}
	testcluster.AwaitReady(r.t, r.disks...)
	for id, size := range r.kept {
		awaitPlay(r.t, r.URL()+"/play/"+id+"?wait=30s", testenv.Content(id, size))
	}
}

func holds(disk *process, want []byte) bool {
	return slices.ContainsFunc(storedFiles(disk), func(path string) bool {
		if info, err := os.Stat(path); err != nil || info.Size() != int64(len(want)) {
			return false
		}
		held, _ := os.ReadFile(path) // one that has just been erased holds nothing
		return bytes.Equal(held, want)
	})
}

func TestASeededFaultRunLosesNoAcknowledgedTitle(t *testing.T) {
	t.Parallel()
	mixed, first := *faultCount >= longRun, binary
	if mixed {
		first = release
		for _, b := range versions() {
			b.Path(t) // or a process would be away for as long as its next version takes to build
		}
	}
	c := testcluster.NewSeparable(t, first, 3, "--repair-after", "1s", "--plan-period", "2s", "--reoptimise-time", "50ms")
	c.AddDisks(4, "--max-streams", fmt.Sprint(slotsPerDisk), "--stream-idle", "1s")
	r := &faultRun{Cluster: c, t: t, mixed: mixed, disks: slices.Clone(c.Agents), kept: map[string]int{}, counts: map[string]int{}}
	c.AddAgent("tape", "--kind", "tape", "--tape-speedup", "2000", "--cartridges", "6", "--cartridge-size", "2GB")
	r.kept["first"] = len(c.Add(api.NewTitle{ID: "first"}, 50_000))
	r.slots = watchSlots(t, r.disks)
	r.viewers = r.addGateways()

	var stops []func()
	for i, load := range []struct {
		pause time.Duration
		step  func(*rand.Rand)
	}{{400 * time.Millisecond, r.ingest}, {80 * time.Millisecond, r.play}, {400 * time.Millisecond, r.operate}, {100 * time.Millisecond, r.playArchived}} {
		rng := rand.New(rand.NewPCG(*faultSeed, uint64(i+1)))
		stops = append(stops, repeat(t, load.pause, func() { load.step(rng) }))
	}
	for i := range 6 {
		rng := rand.New(rand.NewPCG(*faultSeed, uint64(100+i)))
		stops = append(stops, repeat(t, time.Duration(i+1)*50*time.Millisecond, func() { r.viewers.watch(rng) }))
	}
	rng := rand.New(rand.NewPCG(*faultSeed, 0))
	r.upgrade(binary, c.Controllers[0], r.disks[0], r.disks[1])
	r.upgrade(release2, c.Controllers[1], r.disks[2])
	for left := *faultCount; left > 0 && !t.Failed(); {
		r.addArchive()
		// A quarter of the faults strike a cluster of level 1, and a quarter one of level 2.
		switch left -= r.inject(rng, left); {
		case left <= *faultCount/2:
			r.raiseLevel(binary)
		case left <= *faultCount*3/4:
			r.raiseLevel(release2)
		}
	}
	for _, stop := range stops {
		stop()
	}
	r.returnToService()
	r.verifySlots()
	if mixed { // a restart has each agent audit, and the first release cannot list what it keeps
		for _, p := range c.Agents {
			p.RestartAs(binary)
		}
		r.returnToService()
	}
	r.viewers.verify()
	r.verifyPartial()
	r.verify()
	t.Logf("seed %d, %d faults: %v; %d titles verified", *faultSeed, *faultCount, r.counts, len(r.kept))
}
