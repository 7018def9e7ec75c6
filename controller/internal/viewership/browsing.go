package viewership

// Transition is a viewer's way from one title to the next.
type Transition struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// maxTransitions bounds the kinds of step between two calls of TakeTransitions, since viewers choose them.
const maxTransitions = 10_000

func (t *Tally) addTransition(step Transition, viewers int) {
	from, to := t.titles[step.From], t.titles[step.To]
	if from == nil || to == nil || from == to || len(t.transitions) >= maxTransitions {
		return
	}
	if t.transitions == nil {
		t.transitions = map[Transition]int{}
	}
	t.transitions[Transition{from.id, to.id}] += viewers // these ids keep no request in memory
}

// TakeTransitions returns how many viewers have taken each step since the last call.
func (t *Tally) TakeTransitions() map[Transition]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	taken := t.transitions
	t.transitions = nil
	return taken
}
