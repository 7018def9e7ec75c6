package cluster

import "slices"

// Domain is a host in a zone. Failure domains nest: zone, then host, then
// source. Below feature level 2 no source has a host, so a zone is one domain.
type Domain struct{ zone, host string }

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

// Spread is the failure domains that some sources are in.
type Spread struct {
	Hosts []Domain
	Zones int
}

// Add counts the zone and host of a source, if they are new.
func (p *Spread) Add(s *Source) {
	switch p.Separation(s) {
	case OtherZone:
		p.Zones++
		fallthrough
	case OtherHost:
		p.Hosts = append(p.Hosts, s.Domain())
	}
}

// Separation returns how far a source is from the nearest of those added.
func (p *Spread) Separation(s *Source) Separation {
	switch {
	case slices.Contains(p.Hosts, s.Domain()):
		return SameHost
	case slices.ContainsFunc(p.Hosts, func(d Domain) bool { return d.zone == s.Zone }):
		return OtherHost
	}
	return OtherZone
}

// Shortfall is how many more zones and hosts a title should be in.
type Shortfall struct{ Zones, Hosts int }

// Short compares the spread with the widest that a number of copies can have in a fleet.
func (p *Spread) Short(copies int, f *Fleet) Shortfall {
	return Shortfall{max(0, min(copies, f.zones)-p.Zones), max(0, min(copies, f.hosts)-len(p.Hosts))}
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
