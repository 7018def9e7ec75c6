package replicator

import "slices"

// domain is a host in a zone. Failure domains nest: zone, then host, then
// source. Below feature level 2 no source has a host, so a zone is one domain.
type domain struct{ zone, host string }

func (s *Source) domain() domain { return domain{s.Zone, s.Host} }

// separation is how far a source is from a title's other copies.
type separation int

const (
	sameHost separation = iota
	otherHost
	otherZone
)

// spread is the failure domains that some sources are in.
type spread struct {
	hosts []domain
	zones int
}

func (p *spread) add(s *Source) {
	switch p.separation(s) {
	case otherZone:
		p.zones++
		fallthrough
	case otherHost:
		p.hosts = append(p.hosts, s.domain())
	}
}

func (p *spread) separation(s *Source) separation {
	switch {
	case slices.Contains(p.hosts, s.domain()):
		return sameHost
	case slices.ContainsFunc(p.hosts, func(d domain) bool { return d.zone == s.Zone }):
		return otherHost
	}
	return otherZone
}

// shortfall is how many more zones and hosts a title should be in.
type shortfall struct{ zones, hosts int }

// short compares the spread with the widest that a number of copies can have in a fleet.
func (p *spread) short(copies int, f *Fleet) shortfall {
	return shortfall{max(0, min(copies, f.zones)-p.zones), max(0, min(copies, f.hosts)-len(p.hosts))}
}

func (s shortfall) within(other shortfall) bool {
	return s.zones <= other.zones && s.hosts <= other.hosts
}

// needs returns the separation that the next copy should have.
func (s shortfall) needs() separation {
	switch {
	case s.zones > 0:
		return otherZone
	case s.hosts > 0:
		return otherHost
	}
	return sameHost
}
