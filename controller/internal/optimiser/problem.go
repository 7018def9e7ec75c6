// Package optimiser holds the one objective of a running cluster, and the
// searches that lower it. It is pure, and knows disks and titles by index.
//
// The cost of a placement is the viewers a day, weighted by revenue, whom it
// will not serve from disk at once. A title on no disk loses all its viewers.
// A title on disk loses those who find every holder full, as package estimate
// predicts for each part of the day. A change is made only if it lowers the cost
// by more than the price of the bytes that it copies. Minimum copies and pins
// are constraints, and have no price.
//
// Placement.Step is the work of each period, and Placement.Search that of a
// reoptimisation.
package optimiser

import (
	"slices"

	"example.com/vodplane/internal/units"
)

// Problem is a cluster with its forecast for a day.
type Problem struct {
	Disks  []Disk
	Titles []Title
	// Day has the parts of the day, which differ in how busy they are.
	Day []Band
	// Rest sums up the titles on no disk that Titles leaves out.
	Rest Rest
	// Catalogue is the size of one copy of every title, those of Rest included.
	Catalogue units.Bytes
}

// Band is a part of the day in which every load is Factor times its mean, and
// in which a Share of the day's requests come.
type Band struct{ Factor, Share float64 }

// Rest is the viewers a day of some titles, and the load that their recalls put on the disks.
type Rest struct{ Viewers, Load float64 }

// Disk is a disk that serves viewers.
type Disk struct {
	Storage units.Bytes
	Streams int
	// Zone and Host number its failure domains. No host is in two zones.
	Zone, Host int
	// Closed is set if it can neither gain a copy nor lose one.
	Closed bool
}

// Origin says where a title's next copy comes from when no disk has one.
type Origin uint8

// The origins.
const (
	// Nowhere is for a title that cannot be fetched, or is being recalled already.
	Nowhere Origin = iota
	// Recall is an archive from which every miss is copied to a disk, and then played.
	Recall
	// Serving is an archive that serves a miss itself.
	Serving
)

// Title is one title's demand, constraints and copies. Its lists name disks, and are never changed.
type Title struct {
	Size units.Bytes
	// Viewers is its requests a day times their revenue, and Load its streams at once.
	// With no load, its Viewers only say how much its first copy is worth.
	Viewers, Load float64
	Origin        Origin
	// Read is how many Viewers it takes to watch as many bytes as the title has.
	Read float64
	// Error is the standard error of Viewers.
	Error float64

	// Fixed are the copies that its minimum and its pins need today. It always has
	// as many on open disks, in as many zones and hosts, and always those in Pins.
	Fixed, Pins []int
	// Held is set while it must lose no copy, because a viewer is on the way to it.
	Held bool

	// Target is today's placement.
	Target []int
	// Stored disks have an active replica or a copy in flight. Spare ones have a
	// replica that can be reclaimed.
	Stored, Spare []int
	// Barred disks are not able to hold it.
	Barred []int
}

// allows reports whether holders meet a title's constraints.
func (p *Problem) allows(title int, holders []int) bool {
	t := &p.Titles[title]
	for _, j := range t.Target {
		if (t.Held || p.Disks[j].Closed) && !slices.Contains(holders, j) {
			return false
		}
	}
	barred := slices.ContainsFunc(t.Barred, func(j int) bool { return slices.Contains(holders, j) })
	return !barred && p.safe(title, holders) && containsAll(holders, t.Pins)
}

// safe reports whether holders meet a title's minimum.
func (p *Problem) safe(title int, holders []int) bool {
	fixed := p.Titles[title].Fixed
	if len(fixed) == 0 {
		return true
	}
	copies, zones, hosts := p.spread(holders)
	_, leastZones, leastHosts := p.spread(fixed)
	return copies >= len(fixed) && zones >= leastZones && hosts >= leastHosts
}

// spread counts the open disks among holders, and their zones and hosts.
func (p *Problem) spread(holders []int) (copies, zones, hosts int) {
	for i, j := range holders {
		d := &p.Disks[j]
		if d.Closed {
			continue
		}
		zone, host := 1, 1
		for _, k := range holders[:i] {
			if other := &p.Disks[k]; !other.Closed && other.Zone == d.Zone {
				if zone = 0; other.Host == d.Host {
					host = 0
				}
			}
		}
		copies, zones, hosts = copies+1, zones+zone, hosts+host
	}
	return copies, zones, hosts
}

func containsAll(list, wanted []int) bool {
	for _, j := range wanted {
		if !slices.Contains(list, j) {
			return false
		}
	}
	return true
}

// none stands for no disk, or no title.
const none = -1

// moved returns a new list of holders without from and with to. Either may be none.
func moved(holders []int, from, to int) []int {
	return appendMoved(make([]int, 0, len(holders)+1), holders, from, to)
}

func appendMoved(next, holders []int, from, to int) []int {
	for _, j := range holders {
		if j != from {
			next = append(next, j)
		}
	}
	if to != none {
		next = append(next, to)
	}
	return next
}
