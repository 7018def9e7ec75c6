package e2e

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// access writes a title's revenue, or with zero reads it.
type access struct {
	title   string
	revenue float64
}

// revenueModel has one register for each title.
func revenueModel() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return 1.0 },
		Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
			byTitle := map[string][]porcupine.Operation{}
			for _, op := range history {
				title := op.Input.(access).title
				byTitle[title] = append(byTitle[title], op)
			}
			for _, part := range byTitle {
				parts = append(parts, part)
			}
			return parts
		},
		Step: func(state, input, output any) (bool, any) {
			if written := input.(access).revenue; written != 0 {
				return true, written
			}
			return output == state, state
		},
	}
}

// history records what clients saw.
type history struct {
	start  time.Time
	values atomic.Int64
	done   atomic.Int64 // counts the writes that were acknowledged

	mu         sync.Mutex
	operations []porcupine.Operation
}

func (h *history) perform(client *api.Client, title string, write bool) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	op := porcupine.Operation{Input: access{title: title}, Call: int64(time.Since(h.start))}
	var err error
	if write {
		revenue := float64(1 + h.values.Add(1))
		op.Input, err = access{title, revenue}, setRevenue(ctx, client, title, revenue)
	} else {
		var read api.Title
		read, err = client.Title(ctx, title)
		if op.Output = read.Revenue; api.HasCode(err, api.CodeNotFound) {
			err = nil // a false 404 reads as zero, which no write explains
		}
	}
	switch op.Return = int64(time.Since(h.start)); {
	case err != nil && !write:
		return
	case err != nil:
		op.Return = math.MaxInt64 // it may take effect at any time
	case write:
		h.done.Add(1)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations = append(h.operations, op)
}

// checked leaves out the unacknowledged writes that nobody read. Each could be
// placed last, so they prove nothing, and each doubles the search.
func (h *history) checked() []porcupine.Operation {
	read := map[any]bool{}
	for _, op := range h.operations {
		read[op.Output] = true
	}
	return slices.DeleteFunc(h.operations, func(op porcupine.Operation) bool {
		return op.Return == math.MaxInt64 && !read[op.Input.(access).revenue]
	})
}

func TestChangesAndReadsAreLinearizableUnderKillsAndPartitions(t *testing.T) {
	c := newTrio(t, 1)
	titles := []string{"a", "b"}
	for _, id := range titles {
		c.Add(api.NewTitle{ID: id}, 100)
	}
	// Some clients stay with one controller, even a deposed leader, and some fail over.
	clients := []*api.Client{c.Client, c.ClientOf(c.Controllers[2], c.Controllers[1], c.Controllers[0])}
	for _, p := range c.Controllers {
		clients = append(clients, c.ClientOf(p))
	}
	h := &history{start: time.Now()}
	var stops []func()
	for i, client := range clients {
		for j, write := range []bool{true, false} {
			rng := rand.New(rand.NewPCG(uint64(i), uint64(j)))
			stops = append(stops, repeat(t, 40*time.Millisecond, func() { h.perform(client, titles[rng.IntN(len(titles))], write) }))
		}
	}
	progress := func() {
		goal := h.done.Load() + 30
		testenv.Eventually(t, func() error {
			if done := h.done.Load(); done < goal {
				return fmt.Errorf("only %d writes were acknowledged", done)
			}
			return nil
		})
	}
	faults := append(outages(c)[:3], outage{
		name:  "cut from one follower",
		begin: func(p *process) { c.Cut(p, without(c.Controllers, p)[0]) },
		mend:  func(*process) { c.Heal() },
	})
	for range max(1, *faultCount/len(faults)) {
		for _, o := range faults {
			leader := c.Leader()
			o.begin(leader)
			progress()
			o.mend(leader)
			testcluster.AwaitReady(t, leader)
			progress()
		}
	}
	for _, stop := range stops {
		stop()
	}
	operations := h.checked()
	t.Logf("%d operations, of which %d are acknowledged writes", len(operations), h.done.Load())
	if result := porcupine.CheckOperationsTimeout(revenueModel(), operations, time.Minute); result != porcupine.Ok {
		t.Errorf("the history is %s", result)
	}
	awaitSameState(t, c, c.Controllers...)
}
