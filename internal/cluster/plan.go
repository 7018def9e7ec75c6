package cluster

import (
	"time"
)

// PlanOptions is what replicator.Plan needs besides the cluster.
type PlanOptions struct {
	Now time.Time
	// RepairAfter is how long a source may be down before its copies are made again.
	RepairAfter time.Duration
	// Paused leaves only the moves that an ingest or a viewer waits for.
	Paused bool
	// Worth is the viewers a day that a title's replica on a source saves, for each
	// byte, or with no source its next one. It is the order in which replicas give
	// way, and in which copies are made. Nil ranks all alike.
	Worth func(t *Title, source string) float64
	// ViewerWorth is what one viewer adds to that, for as long as the viewer stays.
	ViewerWorth func(*Title) float64
	// Watched reports whether a replica is thought to have a viewer, so that its
	// room cannot be had at once. Nil means none.
	Watched func(title, source string) bool
	// Awaited reports whether an old version may have a viewer who holds no stream. Nil means none.
	Awaited func(*Title) bool
	// Load gives a source's share of busy streams, from 0 to 1, so that a
	// recall lands where its viewer can be served. Nil means idle.
	Load func(source string) float64
	// Resting reports whether the target's copy of a title on a source is not to be made for now. Nil means none.
	Resting func(title, source string) bool
	// CopyFailures must be Current.
	CopyFailures CopyFailures
}

// Plan is one round's result.
type Plan struct {
	// Steps are safe to start, in this order.
	Steps []Step
	// Stalls are the copies that should be made, but cannot start now.
	Stalls []Stall
	// RepairHeld is set when so many sources are silent that the fault is
	// more likely the controller's own network. Their copies are not made again.
	RepairHeld bool
	// Expired lists the titles whose viewers have given up waiting, for Title.Release.
	Expired []string
	// Loans are the replicas that Steps retire or erase only to let other titles pass.
	// That takes them out of the target, so the caller puts them back.
	Loans []Loan
}

// Loan is a copy of the target that lends its room for a while.
type Loan struct {
	Title string
	Want
}

// Stall is a copy that has to wait.
type Stall struct {
	// Title is a Title.Key.
	Title  string
	Reason Reason
	Cause  Cause
	// Spreading is set if the title has its number of copies, but too few zones or hosts.
	Spreading bool
}

// Cause says what a copy waits for.
type Cause string

// The causes of a stall. The first three pass by themselves.
const (
	Queued          Cause = "queued behind other moves"
	AwaitingRoom    Cause = "waiting for viewers to leave the replicas that make room"
	AwaitingArchive Cause = "waiting for other titles to reach an archive, so that their disk copies can go"
	NoRoom          Cause = "no source has room for it"
	NoDestination   Cause = "no other source is up, in service and free of recent failures"
	NoRoute         Cause = "the sources that could take it have failed to fetch from its holders"
	NoOrigin        Cause = "no whole copy can be reached"
	Circling        Cause = "resting, because this copy was made and given up again and again"
)

// Passing reports whether the cause ends without an operator's help.
func (c Cause) Passing() bool { return c == Queued || c == AwaitingRoom || c == AwaitingArchive }
