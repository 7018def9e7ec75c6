package viewership

// Transition is a viewer's way from one title to the next.
type Transition struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// maxTransitions bounds the kinds of step between two calls of TakeTransitions, since viewers choose them.
const maxTransitions = 10_000

func (t *Tally) addTransition(step Transition, viewers int) {
	if step.From == step.To || len(t.transitions) >= maxTransitions {
		return
	}
	if t.transitions == nil {
		t.transitions = map[Transition]int{}
	}
	t.transitions[step] += viewers
}

// TakeTransitions returns how many viewers have taken each step since the last call.
func (t *Tally) TakeTransitions() map[Transition]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	taken := t.transitions
	t.transitions = nil
	return taken
}
