package viewership

// Counts is demand and transitions on their way from one controller's tally to another's.
type Counts struct {
	Demand      map[string]Demand `json:"demand,omitempty"`
	Transitions []TransitionCount `json:"transitions,omitempty"`
}

// TransitionCount is how many viewers have taken one step.
type TransitionCount struct {
	Transition
	Viewers int `json:"viewers"`
}

// Take is TakeDemand and TakeTransitions. It reports false if there was neither.
func (t *Tally) Take() (Counts, bool) {
	taken := Counts{Demand: t.TakeDemand()}
	for step, viewers := range t.TakeTransitions() {
		taken.Transitions = append(taken.Transitions, TransitionCount{step, viewers})
	}
	return taken, len(taken.Demand)+len(taken.Transitions) > 0
}

// Add enters what was taken from a tally.
func (t *Tally) Add(counts Counts) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, demand := range counts.Demand {
		t.addDemand(id, demand)
	}
	for _, step := range counts.Transitions {
		t.addTransition(step.Transition, step.Viewers)
	}
}
