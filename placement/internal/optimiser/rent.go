package optimiser

import (
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// Room that no replica takes is not idle on a source that keeps partial copies.
// A replica there pays rent: the viewers who would read as many bytes from an
// archive as the partial copies that it keeps out would have saved.

// entry is how many times its rent a new copy must save. The rent is measured
// and wobbles, and a copy that only just paid it would come and go.
const entry = 2

func (p *Placement) rent(t *instance.Title, source int) float64 {
	return rentAt(t, p.Sources[source].TurnedAway)
}

func rentAt(t *instance.Title, turnedAway float64) float64 {
	if turnedAway == 0 || t.Read == 0 {
		return 0
	}
	return turnedAway / t.Read
}

// rentOfHolding is what a title's being on a source adds to the price.
func (p *Placement) rentOfHolding(title, source int) float64 {
	rent := p.rent(&p.Titles[title], source)
	if rent > 0 && !slices.Contains(p.today[title], source) {
		return entry * rent
	}
	return rent
}

// rentWaived is what a title that must be whole gets back for its first copy, wherever that is.
func (p *Placement) rentWaived(t *instance.Title) float64 {
	if !t.Whole {
		return 0
	}
	return entry * rentAt(t, p.TurnedAway)
}

// trimLast gives up the only copies of titles where partial copies make better use of their room.
func (p *Placement) trimLast() {
	dropped := false
	for i := 0; p.TurnedAway > 0 && i < len(p.holders); i++ {
		if t, on := &p.Titles[i], p.holders[i]; len(on) == 1 && !t.Whole && t.Viewers+p.recallCharge(t) < p.rent(t, on[0]) && p.canDrop(i, on[0]) {
			p.force(edit{i, on[0], none})
			dropped = true
		}
	}
	if dropped {
		p.settle()
	}
}
