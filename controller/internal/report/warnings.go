package report

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
)

const (
	// persistence is how much longer pressure must be present than absent before
	// it is shown. It is also the longest that it is shown after it has passed.
	persistence = 10 * time.Second
	// longestLook is the most time that one look stands for, so that two far apart prove nothing.
	longestLook = 3 * time.Second
	// The history has the last keptWarnings subjects of the last keptFor.
	keptWarnings = 10
	keptFor      = time.Hour
)

// warnings makes findings steady, and remembers those that have passed. A fault
// is shown exactly while it lasts. The zero value is ready, and safe for concurrent use.
type warnings struct {
	mu      sync.Mutex
	looked  time.Time
	current map[string]*episode
	past    []pastEpisode // the latest first
}

// episode is one spell of a finding.
type episode struct {
	latest, worst finding
	// since is zero until it is shown.
	since time.Time
	// level rises while pressure is present and falls while it is absent, from 0 to persistence.
	level time.Duration
}

type pastEpisode struct {
	api.PastFinding
	subject string
}

// observe enters what a look at the cluster found, and returns what to show, the gravest first.
func (w *warnings) observe(found findings, now time.Time) (shown []api.Finding, past []api.PastFinding) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !now.Before(w.looked) { // else a later look has overtaken this one
		w.enter(found, now)
	}
	shown = []api.Finding{}
	for _, f := range found {
		if f.Severity != pressure {
			if e := w.current[f.subject]; e != nil {
				f.Since = e.since
			}
			shown = append(shown, f.Finding)
		}
	}
	for _, subject := range slices.Sorted(maps.Keys(w.current)) {
		if e := w.current[subject]; e.latest.Severity == pressure && !e.since.IsZero() {
			shown = append(shown, api.Finding{Severity: warning, Message: e.latest.Message, Since: e.since})
		}
	}
	order := []string{critical, warning, notice}
	slices.SortStableFunc(shown, func(a, b api.Finding) int {
		return cmp.Compare(slices.Index(order, a.Severity), slices.Index(order, b.Severity))
	})
	for _, p := range w.past {
		if now.Sub(p.Until) < keptFor {
			past = append(past, p.PastFinding)
		}
	}
	return shown, past
}

func (w *warnings) enter(found findings, now time.Time) {
	elapsed := min(now.Sub(w.looked), longestLook)
	if w.looked = now; w.current == nil {
		w.current = map[string]*episode{}
	}
	present := make(map[string]bool, len(found))
	for _, f := range found {
		if f.Severity == notice || present[f.subject] {
			continue
		}
		present[f.subject] = true
		e := w.current[f.subject]
		if e == nil {
			e = &episode{}
			w.current[f.subject] = e
		} else {
			e.level = min(e.level+elapsed, persistence)
		}
		if e.latest = f; f.extent >= e.worst.extent {
			e.worst = f
		}
		if e.since.IsZero() && (f.Severity != pressure || e.level == persistence) {
			e.since = now.UTC()
		}
	}
	for _, subject := range slices.Sorted(maps.Keys(w.current)) {
		if e := w.current[subject]; !present[subject] {
			if e.level -= elapsed; e.latest.Severity != pressure || e.level <= 0 {
				delete(w.current, subject)
				w.remember(e, now)
			}
		}
	}
}

// remember puts an episode that was shown in the history, in place of its subject's last.
func (w *warnings) remember(e *episode, now time.Time) {
	if e.since.IsZero() {
		return
	}
	ended := api.PastFinding{Finding: e.worst.Finding, Until: now.UTC(), Times: 1}
	if ended.Since = e.since; ended.Severity == pressure {
		ended.Severity = warning
	}
	if i := slices.IndexFunc(w.past, func(p pastEpisode) bool { return p.subject == e.worst.subject }); i >= 0 {
		if now.Sub(w.past[i].Until) < keptFor {
			ended.Times += w.past[i].Times
		}
		w.past = slices.Delete(w.past, i, i+1)
	}
	w.past = slices.Insert(w.past[:min(len(w.past), keptWarnings-1)], 0, pastEpisode{ended, e.worst.subject})
}

// isShown reports whether a subject is among the current warnings.
func (w *warnings) isShown(subject string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.current[subject] != nil && !w.current[subject].since.IsZero()
}

// dropCurrent forgets the episodes under way, whose ends will not be seen.
func (w *warnings) dropCurrent() {
	w.mu.Lock()
	defer w.mu.Unlock()
	clear(w.current)
}
