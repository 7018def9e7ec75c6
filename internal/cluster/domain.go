package cluster

import "slices"

// Domain is a host in a zone. Failure domains nest: zone, then host, then
// source. Below feature level 2 no source has a host, so a zone is one domain.
type Domain struct{ Zone, Host string }

// Domain returns the narrowest failure domain that the source shares with others.
func (s *Source) Domain() Domain { return Domain{s.Zone, s.Host} }

// Separation is how far a source is from a title's other copies.
type Separation int

// The separations, from the narrowest to the widest.
const (
	SameHost Separation = iota
	OtherHost
	OtherZone
)

// Spread is the failure domains that some sources are in. A copy of it is independent.
type Spread struct {
	Zones, Hosts int
	// Nearly every title is on few hosts, which then cost no allocation.
	few  [3]Domain
	more []Domain
}

// Add counts a zone and a host, if they are new.
func (p *Spread) Add(d Domain) {
	switch p.Separation(d) {
	case SameHost:
		return
	case OtherZone:
		p.Zones++
	}
	if p.Hosts < len(p.few) {
		p.few[p.Hosts] = d
	} else {
		p.more = append(slices.Clip(p.more), d)
	}
	p.Hosts++
}

// Separation returns how far a domain is from the nearest of those added.
func (p *Spread) Separation(d Domain) Separation {
	nearest := OtherZone
	for _, list := range [][]Domain{p.few[:min(p.Hosts, len(p.few))], p.more} {
		for _, other := range list {
			if other == d {
				return SameHost
			}
			if other.Zone == d.Zone {
				nearest = OtherHost
			}
		}
	}
	return nearest
}

// Redundancy is a number of copies, and the zones and hosts that they are in, or must be.
type Redundancy struct {
	Copies int `json:"copies"`
	Zones  int `json:"zones"`
	Hosts  int `json:"hosts"`
}

// Redundancy returns a number of copies with the widest spread that the fleet allows them.
func (f *Fleet) Redundancy(copies int) Redundancy {
	return Redundancy{copies, min(copies, f.zones), min(copies, f.hosts)}
}

// Shortfall is how many more zones and hosts a title should be in.
type Shortfall struct{ Zones, Hosts int }

// Short compares the spread with a minimum's.
func (p *Spread) Short(m Redundancy) Shortfall {
	return Shortfall{max(0, m.Zones-p.Zones), max(0, m.Hosts-p.Hosts)}
}

// Within reports whether s lacks no more zones, and no more hosts, than other.
func (s Shortfall) Within(other Shortfall) bool {
	return s.Zones <= other.Zones && s.Hosts <= other.Hosts
}

// Needs returns the separation that the next copy should have.
func (s Shortfall) Needs() Separation {
	switch {
	case s.Zones > 0:
		return OtherZone
	case s.Hosts > 0:
		return OtherHost
	}
	return SameHost
}
