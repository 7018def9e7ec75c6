package reconciler

import (
	"fmt"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/replicator"
)

const titlesPerDisk = 100

// atEachSize times one round's plan, which changes nothing, on a fleet and on a tenth of it.
func atEachSize(b *testing.B, prepare func(b *testing.B, disks int) *rig) {
	for _, disks := range []int{100, 1000} {
		b.Run(fmt.Sprint("disks=", disks), func(b *testing.B) {
			c := prepare(b, disks)
			s := c.Store.Clone()
			b.ReportAllocs()
			for b.Loop() {
				if plan := replicator.Plan(s, c.Options(s)); len(plan.Steps) == 0 && len(plan.Stalls) == 0 {
					b.Fatal("there was nothing to do")
				}
			}
		})
	}
}

func (c *rig) fill(disks int, also ...string) {
	for i := range disks * titlesPerDisk {
		c.addTitle(fmt.Sprintf("%06d", i), append([]string{fmt.Sprint("d", i%disks)}, also...)...)
	}
}

// Four new titles each need a disk.
func BenchmarkRoundOfIngest(b *testing.B) {
	atEachSize(b, func(b *testing.B, disks int) *rig {
		c := newRig(b, disks, 2*titlesPerDisk)
		c.fill(disks)
		for i := range 4 {
			c.do(&state.BeginIngest{ID: fmt.Sprint("new", i), Size: 1, MinCopies: 2})
		}
		return c
	})
}

// A viewer waits for a title, and every disk is full.
func BenchmarkRoundOfRecall(b *testing.B) {
	atEachSize(b, func(b *testing.B, disks int) *rig {
		c := newRig(b, disks, titlesPerDisk)
		c.addSource(tape, "", 1<<40)
		c.fill(disks, tape)
		c.addTitle("cold", tape)
		c.do(&state.Await{Title: "cold", Until: time.Now().Add(time.Hour)})
		return c
	})
}

// Every title lacks a copy, and every disk is already taking as many as it may.
func BenchmarkRoundOfBacklog(b *testing.B) {
	atEachSize(b, func(b *testing.B, disks int) *rig {
		c := newRig(b, disks, 3*titlesPerDisk)
		c.fill(disks)
		for i := range disks * titlesPerDisk {
			c.do(&state.UpdateTitle{ID: fmt.Sprintf("%06d", i), MinCopies: new(2)})
		}
		for c.round(b.Context()); len(c.Last().Steps) > 0; {
			c.round(b.Context())
		}
		return c
	})
}
