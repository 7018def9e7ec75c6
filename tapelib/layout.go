package tapelib

import (
	"context"

	"example.com/vodplane/tapelib/internal/layout"
	"example.com/vodplane/tapelib/internal/study"
)

type (
	// Problem is a set of titles, and the tapes that hold them or may receive them.
	Problem = layout.Problem
	// Title is something to place, with its size, popularity and number of copies.
	Title = layout.Title
	// Tape is a cartridge in a Problem: its capacity, its used space and what that holds.
	Tape = layout.Tape
	// Held is a title that is already on a Tape.
	Held = layout.Held
	// Affinity is the rate at which two titles are recalled one after the other.
	Affinity = layout.Affinity
	// Layout says what to append to each tape, and what found no room.
	Layout = layout.Layout
	// Cost is the mean time of one recall.
	Cost = layout.Cost
	// LayoutOptions choose a method and a seed. The zero value is the best.
	LayoutOptions = layout.Options
	// LayoutMethod names a way to lay titles out.
	LayoutMethod = layout.Method
	// Study is a Problem from a file, with a workload that its method Simulate plays.
	Study = study.Study
)

// LayoutMethods lists the methods, the simplest first.
func LayoutMethods() []LayoutMethod { return layout.Methods() }

// Arrange lays out the copies that the problem's titles lack, never two of one
// title on a tape. It ends by itself, or with the best layout so far when ctx is
// done. Lack of room is no error: see Layout.Unplaced.
func Arrange(ctx context.Context, p Problem, options LayoutOptions) (Layout, error) {
	return layout.Arrange(ctx, p, options)
}

// Evaluate returns the expected cost of a recall once each tape has had its list
// of titles appended. With nil it gives the cost of the tapes as they stand, to
// hold against that of a repack. Recalls are independent draws by popularity, a
// title's copies share them equally, and affinities count toward the mounts only.
func Evaluate(p Problem, appended [][]int) (Cost, error) { return layout.Evaluate(p, appended) }

// ReadStudy reads a layout file in JSON or YAML. docs/tape-layout.md describes it.
func ReadStudy(path string) (*Study, error) { return study.Read(path) }
