package httpapi

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/reconciler"
	"example.com/vodplane/controller/internal/report"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// BenchmarkMap takes a page of 100,000 titles on 1,000 sources, of which a fifth were just asked for.
func BenchmarkMap(b *testing.B) {
	const titles, sources = 100_000, 1000
	store := state.NewStore(admission.NewLedger(admission.Config{}, rand.New(rand.NewPCG(1, 1))))
	s := Server{Config: Config{Store: store, Admissions: activity.NewAdmissions(nil), Reporter: &report.Reporter{Reconciler: reconciler.New(reconciler.Config{})}}}
	commit := func(change state.Change) {
		if err := store.Apply(0, state.Command{Change: change}); err != nil {
			b.Fatal(err)
		}
	}
	for i := range sources {
		commit(&state.Register{ID: fmt.Sprint("d", i), Agent: state.Agent{Boot: "boot", Capacity: units.TB}})
		commit(&state.Report{Source: fmt.Sprint("d", i), Audit: true})
	}
	for i := range titles {
		id, source := fmt.Sprintf("Title %06d", i), fmt.Sprint("d", i%sources)
		commit(&state.BeginIngest{ID: id, Size: units.GB, MinCopies: 1})
		commit(&state.StartMoves{Steps: []cluster.Step{{Title: id, Move: cluster.Move{Op: cluster.Copy, Source: source}}}})
		copied := cluster.Outcome{Result: cluster.Copied, Generation: store.Live().Generation}
		commit(&state.Report{Source: source, Outcomes: []state.Outcome{{Title: id, Outcome: copied}}})
		if i%5 == 0 {
			for range 1 + i%7 {
				s.Admissions.Note(id, admission.Admitted, time.Now())
			}
		}
	}
	for name, query := range map[string]mapQuery{"busiest": {Order: "busiest"}, "search": {Order: "busiest", Search: "777"}, "id": {Order: "id"}} {
		b.Run(name, func(b *testing.B) {
			query.Limit = 25
			for b.Loop() {
				if page, err := s.titleMap(b.Context(), &query); err != nil || len(page.Items) != query.Limit {
					b.Fatal(len(page.Items), err)
				}
			}
		})
	}
}
