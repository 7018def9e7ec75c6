package activity

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/replacement"
)

// newMoves has the sources d1 and d2, and down, which is.
func newMoves() (m *Moves, change func(cluster.Title)) {
	m = NewMoves(admission.NewLedger(admission.Config{}, rand.New(rand.NewPCG(1, 2))))
	for _, id := range []string{"d1", "d2", "down"} {
		m.SourceChanged(id, &state.Source{Source: cluster.Source{ID: id, Up: id != "down"}})
	}
	var film *state.Title
	return m, func(t cluster.Title) {
		t.Key, t.Stage, t.MinCopies = "film", cluster.Kept, 1
		before := film
		film = &state.Title{Title: t}
		m.TitleChanged("film", before, film)
	}
}

func on(source string) []cluster.Replica {
	return []cluster.Replica{{Source: source, Class: cluster.Active}}
}

func TestAMoveHasTheOneReasonThatHeldWhenItStarted(t *testing.T) {
	want := func(kind cluster.WantKind) []cluster.Want { return []cluster.Want{{Source: "d2", Kind: kind}} }
	copying := func(to string) []cluster.Move { return []cluster.Move{{Op: cluster.Copy, Source: to}} }
	for why, c := range map[string]struct {
		before cluster.Title
		op     cluster.Op
		reason cluster.Reason
	}{
		"it is pinned":                              {cluster.Title{Target: want(cluster.Pinned)}, cluster.Copy, cluster.ForDemand},
		"the forecast needs it":                     {cluster.Title{Target: want(cluster.Needed)}, cluster.Copy, cluster.ForDemand},
		forMinimum:                                  {cluster.Title{Replicas: on("down")}, cluster.Copy, cluster.ForRepair},
		forSpread:                                   {cluster.Title{Replicas: on("d1")}, cluster.Copy, cluster.ForRepair},
		"its agent has found it":                    {cluster.Title{}, cluster.Reclaim, cluster.ForRepair},
		"an operator evicted it":                    {cluster.Title{Replicas: on("d2"), Target: want(cluster.Needed)}, cluster.Retire, cluster.Unwanted},
		"the plan no longer needs it there":         {cluster.Title{Replicas: on("d2")}, cluster.Retire, cluster.Unwanted},
		"the copy is no longer needed":              {cluster.Title{Moves: copying("d2")}, cluster.Erase, cluster.Unwanted},
		"no source is left to copy it from":         {cluster.Title{Replicas: on("down"), Moves: copying("d2")}, cluster.Erase, cluster.Abandoned},
		"its destination no longer has room for it": {cluster.Title{Replicas: on("d1"), Moves: copying("d2")}, cluster.Erase, cluster.Abandoned},
	} {
		m, change := newMoves()
		change(c.before)
		after := c.before
		after.Moves = []cluster.Move{{Op: c.op, Source: "d2", Reason: c.reason}}
		if change(after); m.Why("film", "d2") != why || m.Latest()[0].Why != why {
			t.Errorf("the reason is %q, want %q", m.Why("film", "d2"), why)
		}
	}
}

func TestACopyThatANewVersionCallsOffSaysSo(t *testing.T) {
	m, _ := newMoves()
	current := cluster.Title{Key: "film", Replicas: on("d1"), Moves: []cluster.Move{{Op: cluster.Copy, Source: "d2"}}}
	m.TitleChanged("film/1", nil, &state.Title{Title: replacement.Supersede(current, 1, &cluster.Fleet{}, time.Now())})
	if why := m.Why("film/1", "d2"); why != inWords(cluster.Replaced) {
		t.Errorf("the reason is %q", why)
	}
}

func TestAMoveThatEndsHasItsDurationAndItsOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			age        time.Duration
			result     []cluster.Replica
			took       time.Duration
			unfinished bool
		}{
			"done":     {result: on("d1"), took: time.Minute},
			"failed":   {took: time.Minute, unfinished: true},
			"replayed": {age: time.Hour, result: on("d1")},
		} {
			m, change := newMoves()
			change(cluster.Title{Size: 7, Moves: []cluster.Move{{Op: cluster.Copy, Source: "d1", Started: time.Now().Add(-c.age)}}})
			time.Sleep(time.Minute)
			change(cluster.Title{Replicas: c.result})
			if got := m.Latest()[0]; !got.Ended || got.Size != 7 || got.Took != c.took || got.Unfinished != c.unfinished {
				t.Errorf("%s: the move is %+v", name, got)
			}
		}
	})
}

func TestAnUploadThatReplacesATitleIsUnfinishedOnlyIfItFailed(t *testing.T) {
	for _, result := range []cluster.Result{cluster.Copied, cluster.Failed} {
		m := NewMoves(admission.NewLedger(admission.Config{}, rand.New(rand.NewPCG(1, 2))))
		s := state.New(m)
		do := func(change state.Change) {
			if err := s.Apply(s.Index+1, state.Command{Change: change}); err != nil {
				t.Fatal(err)
			}
		}
		upload := func(key string, result cluster.Result) {
			do(&state.BeginIngest{ID: "film", Ingest: key, Size: 1, MinCopies: 1, Replace: true})
			do(&state.StartMoves{Steps: []cluster.Step{{Title: key, Move: cluster.Move{Op: cluster.Copy, Source: "d1"}}}})
			do(&state.Report{Source: "d1", Outcomes: []state.Outcome{{Title: "film", Outcome: cluster.Outcome{Result: result, Generation: s.Generation}}}})
		}
		do(&state.Register{ID: "d1", Agent: state.Agent{Boot: "boot", Capacity: 10}})
		do(&state.Report{Source: "d1", Audit: true})
		upload("film", cluster.Copied)
		upload("film/next", result)
		if got := m.Latest()[0]; !got.Ended || got.Unfinished != (result == cluster.Failed) {
			t.Errorf("an upload that was %s is %+v", result, got)
		}
	}
}
