package placement

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"example.com/vodplane/placement/internal/selection"
)

// Scheme is a way to choose among a title's holders. It is a flag value, and its zero value is LBF.
type Scheme uint8

// The selection schemes.
const (
	LBF = Scheme(selection.LBF) // least busy fit: the lowest load factor, ties drawn at random
	SRT = Scheme(selection.SRT) // single random trial: one holder, refused if that is full
	RRT = Scheme(selection.RRT) // repeated random trials, until a holder has room
	GRT = Scheme(selection.GRT) // global random trial: one of the holders that have room
)

// Select takes each holder's load factor, and returns the index of the holder
// that serves the request, or -1 if it is refused. A holder has room if its
// factor is at most 1.
func (s Scheme) Select(factors []float64, rng *rand.Rand) int {
	chosen, _ := selection.Scheme(s).Select(factors, rng)
	return chosen
}

// String returns the name that Set reads.
func (s Scheme) String() string {
	if s > GRT {
		return fmt.Sprintf("Scheme(%d)", uint8(s))
	}
	return [...]string{LBF: "lbf", SRT: "srt", RRT: "rrt", GRT: "grt"}[s]
}

// Set reads a scheme's name.
func (s *Scheme) Set(name string) error {
	for scheme := LBF; scheme <= GRT; scheme++ {
		if strings.EqualFold(name, scheme.String()) {
			*s = scheme
			return nil
		}
	}
	return fmt.Errorf("unknown selection scheme %q: use lbf, srt, rrt or grt", name)
}

// Type names the value in a flag's help.
func (*Scheme) Type() string { return "scheme" }
