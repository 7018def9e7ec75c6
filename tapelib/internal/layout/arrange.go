package layout

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
)

// Method is a way to lay titles out.
type Method string

// The methods. All but Default and OrganPipePerByte are from Terzi, Vakali and
// Angelis, "A simulated annealing approach for multimedia data placement" (2004).
const (
	Default          Method = "default"
	Random           Method = "random"
	OrganPipe        Method = "organ-pipe"
	OrganPipePerByte Method = "organ-pipe-per-byte"
	Camel            Method = "camel"
	SA               Method = "sa"
	ISA              Method = "isa"
	SISA             Method = "sisa"
)

// Methods lists the methods, the simplest first.
func Methods() []Method {
	return []Method{Random, OrganPipe, OrganPipePerByte, Camel, SA, ISA, SISA, Default}
}

// The neighbourhoods, by which SA, ISA and SISA change a tape's order.
const (
	Shift  = "shift"  // the last title goes first
	Select = "select" // any title goes anywhere
	Mixed  = "mixed"  // either, with equal chances
)

// Options choose the method. The zero value is the best.
type Options struct {
	// Method is one of LayoutMethods, or empty for "default".
	Method Method
	// Seed decides the result, unless the context ends the search.
	Seed uint64
	// Start is where "sa", "isa" and "sisa" begin: "organ-pipe" by default, or another
	// method that does not search.
	Start Method
	// Neighbourhood is their step: "mixed" by default, "shift" or "select".
	Neighbourhood string
}

// Arrange lays out the copies that the problem's titles lack. When ctx is done
// it returns the best layout so far.
func Arrange(ctx context.Context, p Problem, o Options) (Layout, error) {
	o.Method, o.Start, o.Neighbourhood = cmp.Or(o.Method, Default), cmp.Or(o.Start, OrganPipe), cmp.Or(o.Neighbourhood, Mixed)
	starts, steps := []Method{Random, OrganPipe, OrganPipePerByte, Camel}, []string{Shift, Select, Mixed}
	switch {
	case !slices.Contains(Methods(), o.Method):
		return Layout{}, fmt.Errorf("unknown layout method %q: use one of %v", o.Method, Methods())
	case !slices.Contains(starts, o.Start):
		return Layout{}, fmt.Errorf("annealing cannot start from %q: use one of %v", o.Start, starts)
	case !slices.Contains(steps, o.Neighbourhood):
		return Layout{}, fmt.Errorf("unknown neighbourhood %q: use one of %v", o.Neighbourhood, steps)
	}
	if err := p.validate(); err != nil {
		return Layout{}, err
	}
	rng := rand.New(rand.NewPCG(o.Seed, 0))
	switch o.Method {
	case Default:
		return search(ctx, &p, rng).layout(), nil
	case SA, ISA, SISA:
		s := construct(&p, o.Start, rng)
		annealEach(ctx, s, o, rng)
		return s.layout(), nil
	default:
		return construct(&p, o.Method, rng).layout(), nil
	}
}
