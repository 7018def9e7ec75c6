package optimiser

import (
	"math"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// A change to today's placement has a price for two reasons.
//
// A copy takes bandwidth. At each of its two ends it moves the bytes that some
// viewers would have watched, and a measured share of one more viewer is refused.
// That is paid once, and the gain lasts about as long as the demand has been observed,
// or until recalls have pushed the copy out again.
//
// A gain may be only noise in the forecast. A copy into free room can do no harm,
// so this is charged for giving up one of today's: the refusals that some standard
// errors more of its viewers would cause, and at most all that they meet. The first copy from an archive is charged the
// standard error of all its viewers, since it saves all of them or none.
//
// Neither grows with a crowd: no more than the whole of one more viewer can be
// refused, and a crowd's new copies give up nothing of its own.
const (
	// tolerated is the share of a title's viewers that may be refused before its copies
	// are urgent. Idle bandwidth is priced as if this share were, so that it is not free.
	tolerated = 0.01
	// deviations is the usual bound of what chance explains.
	deviations = 3
	// A copy is kept for this part of the lowest price that it could be made for, so that it does not come and go.
	keepShare = 0.1
)

// prices hold for the life of a placement, so that its objective is one function.
type prices struct {
	instance.Prices
	// lasting is the time that the price of a copy is spread over.
	lasting float64
	// turnover is how often recalls overwrite the room that is open to them.
	turnover float64
	// idle is PerByte where nobody is refused.
	idle float64
	// blocking is the share of viewers who are refused, and lost is that of one more viewer.
	blocking, lost float64
}

func (p *Placement) measurePrices(filling bool) prices {
	var viewers, streamed, variance float64
	for i := range p.Titles {
		if t := &p.Titles[i]; t.Size > 0 { // one with none sums up many that are on no source
			viewers, streamed, variance = viewers+t.Viewers, streamed+t.Rate*t.Watched*t.Size, variance+t.Viewers/t.Observed
		}
	}
	if streamed == 0 || variance == 0 {
		return prices{lasting: 1}
	}
	const ends = 2
	turnover, chain := p.measureRecalls()
	blocking := p.Cost().Blocking() // one more viewer may be refused, and may have others refused
	lost := min(max(blocking+(p.servedPrice+p.spreadPrice)*p.Load/p.Viewers, tolerated), 1)
	pr := prices{
		Prices: instance.Prices{PerByte: ends * lost * viewers / streamed, Recopies: p.Rate / p.Viewers * chain},
		idle:   ends * tolerated * viewers / streamed, lasting: 1 / (variance/viewers + turnover), turnover: turnover, blocking: blocking, lost: lost,
	}
	if filling { // no viewer has come yet, so the price only keeps out copies that gain nothing
		pr.PerByte = pr.idle * tolerated
	}
	return pr
}

// measureRecalls describes the room that recalls take: that which nobody is watching.
//
// turnover counts one recall of a title for as long as it stays watched. chain is how
// many copies follow from one. It pushes out another title, whose recall pushes out a
// third, until one takes the room of a title that could not have stayed anyway.
func (p *Placement) measureRecalls() (turnover, chain float64) {
	recalled, room, size := 0.0, p.Storage, p.Size/float64(len(p.Titles))
	for i, holders := range p.holders {
		switch t := &p.Titles[i]; {
		case len(holders) > 0:
			room += float64(len(holders)) * t.Size * math.Expm1(-t.Load/float64(len(holders)))
		case t.Origin == instance.Serving || t.AtHome:
		case t.Size > 0:
			recalled += t.Rate / (1 + t.Load) * t.Size
		case t.Load > 0:
			recalled += t.Rate * size
		}
	}
	room = max(room, size)
	return recalled / room, 1 + room/(max(max(p.Catalogue, p.Size)-p.Storage, 0)+size)
}

// recallCharge is the price of the copies that a title's viewers cause, if it is on no source.
func (p *Placement) recallCharge(t *instance.Title) float64 {
	if t.Origin == instance.Serving || t.Size == 0 {
		return 0
	}
	return p.Worth(t.Viewers, t.Size, true)*t.Size - t.Viewers
}

// standardError is that of a title's Viewers, for requests that come at random.
func standardError(t *instance.Title) float64 { return t.Revenue * math.Sqrt(t.Rate/t.Observed) }

// ReadPrice is what a title's first copy must save beyond its price on the sources:
// as many viewers as would read its bytes from the archive, and their standard error.
func ReadPrice(t *instance.Title) float64 {
	read := t.Revenue
	if t.Origin == instance.Serving { // a viewer reads only what is watched, and the copy only what no source has
		read *= 1 - t.Kept
		read /= t.Watched
	}
	return read/t.Observed + standardError(t)
}

// firstCopyPrice is what a title adds to the price by having any holder.
func (p *Placement) firstCopyPrice(title int) float64 {
	t := &p.Titles[title]
	if len(p.today[title])+len(t.Stored) == 0 && t.Minimum.Copies == 0 {
		return ReadPrice(t) + t.Revenue*p.turnover - p.rentWaived(t)
	}
	return -p.rentWaived(t)
}

// doubt is the price of giving up one of a title's copies of today.
func (p *Placement) doubt(title int) float64 {
	t := &p.Titles[title]
	if t.Load == 0 {
		return 0
	}
	return min(deviations*p.lost*standardError(t), p.blocking*t.Viewers) / float64(len(p.today[title]))
}

// priceOfHolding returns what a title's being on a source adds to the price, and the size to copy.
func (p *Placement) priceOfHolding(title, source int) (price, size float64) {
	switch t, rent := &p.Titles[title], p.rentOfHolding(title, source); {
	case slices.Contains(p.today[title], source):
		return rent - p.doubt(title), 0
	case slices.Contains(t.Stored, source):
		return rent + p.leastPrice(t), 0
	default:
		return rent + p.Copying(t.Size)/p.lasting, t.Size
	}
}

// leastPrice is that of a copy that takes no viewer's bandwidth.
func (p *Placement) leastPrice(t *instance.Title) float64 { return p.idle * t.Size / p.lasting }

// margin is what a search must gain beyond its price. The estimate cannot tell plans apart
// that are within a few per cent, and the more that differs between them, the more it can be off.
func (p *Placement) margin() float64 {
	const unsure = 0.03
	return p.refused * min(p.copied/max(p.Size, math.SmallestNonzeroFloat64), unsure)
}
