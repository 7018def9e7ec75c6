// Package study reads a layout problem from a file, and simulates its workload.
package study

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/text/textfile"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib/internal/layout"
)

const maxTapes = 100_000

type file struct {
	Tapes      int        `json:"tapes"`
	Capacity   amount     `json:"capacity"`
	Used       []amount   `json:"used"`
	Geometry   string     `json:"geometry"`
	Wraps      *int       `json:"wraps"`
	Zones      *int       `json:"zones"`
	Timing     times      `json:"timing"`
	Objects    []object   `json:"objects"`
	Affinities []affinity `json:"affinities"`
	Graph      []node     `json:"graph"`
}

type times struct {
	Robot  *time.Duration `json:"robot"`
	Load   *time.Duration `json:"load"`
	Unload *time.Duration `json:"unload"`
	Seek   *time.Duration `json:"seek"`
	Rewind *time.Duration `json:"rewind"`
	Read   *time.Duration `json:"read"`
}

type object struct {
	ID         string   `json:"id"`
	Size       amount   `json:"size"`
	Popularity *float64 `json:"popularity"`
	Copies     *int     `json:"copies"`
}

type affinity struct {
	Between [2]string `json:"between"`
	Rate    float64   `json:"rate"`
}

// amount is a size: a bare number, in whatever unit the file's others are, or bytes with a unit.
type amount struct {
	value   float64
	hasUnit bool
}

func (a *amount) Set(text string) (err error) {
	if a.value, err = textfile.ParseNumber(text, textfile.PointUnlessComma); err == nil {
		return nil
	}
	if !strings.ContainsAny(text, "bB") {
		return err
	}
	bytes, err := units.ParseBytes(text)
	*a = amount{float64(bytes), true}
	return err
}

// Read reads a layout file in JSON or YAML.
func Read(path string) (*Study, error) {
	f, err := textfile.Decode[file](path)
	if err != nil {
		return nil, err
	}
	s, err := f.study()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func (f *file) study() (s *Study, err error) {
	switch {
	case f.Tapes < 1 || f.Tapes > maxTapes:
		return nil, fmt.Errorf("tapes must be from 1 to %d", maxTapes)
	case f.Capacity.value <= 0:
		return nil, errors.New("capacity must be positive")
	case len(f.Objects) == 0:
		return nil, errors.New("objects must list at least one object")
	case len(f.Used) > f.Tapes:
		return nil, fmt.Errorf("used lists %d tapes, but there are %d", len(f.Used), f.Tapes)
	}
	s = &Study{}
	p := &s.Problem
	if p.Model, err = f.model(); err != nil {
		return nil, err
	}
	p.Tapes = make([]layout.Tape, f.Tapes)
	for i := range p.Tapes {
		p.Tapes[i].Capacity = p.Model.Capacity
		if i < len(f.Used) {
			if p.Tapes[i].Used, err = f.scale(f.Used[i]); err != nil {
				return nil, fmt.Errorf("the used space of tape %d %w", i+1, err)
			}
		}
	}
	objects := make(names, len(f.Objects))
	for _, o := range f.Objects {
		if err := objects.add("object", o.ID); err != nil {
			return nil, err
		}
		title, err := f.title(o)
		if err != nil {
			return nil, fmt.Errorf("object %q: %w", o.ID, err)
		}
		p.Titles = append(p.Titles, title)
	}
	for _, a := range f.Affinities {
		first, err1 := objects.find("object", a.Between[0])
		second, err2 := objects.find("object", a.Between[1])
		if err := cmp.Or(err1, err2); err != nil {
			return nil, fmt.Errorf("affinities: %w", err)
		}
		if a.Rate <= 0 || first == second {
			return nil, fmt.Errorf("the affinity between %q and %q needs two objects and a positive rate", a.Between[0], a.Between[1])
		}
		p.Affinities = append(p.Affinities, layout.Affinity{A: first, B: second, Rate: a.Rate})
	}
	if len(f.Graph) > 0 {
		err = s.browse(f.Graph, objects)
	} else {
		s.drawIndependently()
	}
	for _, a := range p.Affinities {
		s.addRequest(a.Rate, a.A, a.B)
	}
	return s, err
}

func (f *file) title(o object) (layout.Title, error) {
	size, err := f.scale(o.Size)
	switch {
	case err != nil:
		return layout.Title{}, fmt.Errorf("its size %w", err)
	case o.Size.value == 0:
		return layout.Title{}, errors.New("it needs a positive size")
	case (o.Popularity == nil) == (len(f.Graph) == 0):
		return layout.Title{}, errors.New("give either a popularity for every object, or a graph")
	case or(o.Popularity, 0) < 0:
		return layout.Title{}, errors.New("its popularity is negative")
	case or(o.Copies, 1) < 1 || or(o.Copies, 1) > f.Tapes:
		return layout.Title{}, fmt.Errorf("its copies must be from 1 to the number of tapes, %d", f.Tapes)
	}
	return layout.Title{ID: o.ID, Size: max(size, 1), Popularity: or(o.Popularity, 0), Copies: or(o.Copies, 1)}, nil
}

// scale converts an amount to the same share of an LTO-9 cartridge. It rounds
// down, so what fits in the file's numbers still fits.
func (f *file) scale(a amount) (units.Bytes, error) {
	switch {
	case a.value != 0 && a.hasUnit != f.Capacity.hasUnit:
		return 0, errors.New("and the capacity must both have a unit, or neither")
	case a.value < 0:
		return 0, errors.New("is negative")
	case a.value > f.Capacity.value:
		return 0, errors.New("is more than a tape's capacity")
	}
	return units.Bytes(a.value / f.Capacity.value * float64(tapetime.LTO9().Capacity)), nil
}

func (f *file) model() (tapetime.Model, error) {
	m := tapetime.LTO9()
	perWrap := m.Rate.TimeFor(m.Capacity).Seconds() / float64(m.Wraps)
	switch strings.ToLower(strings.TrimSpace(f.Geometry)) {
	case "", "linear":
		if m.Wraps = or(f.Wraps, 1); m.Wraps != 1 {
			return m, errors.New("wraps needs the geometry serpentine")
		}
	case "serpentine":
		if m.Wraps = or(f.Wraps, m.Wraps); m.Wraps < 2 || m.Wraps > 100_000 {
			return m, errors.New("a serpentine tape has 2 to 100000 wraps")
		}
	default:
		return m, fmt.Errorf("the geometry is linear or serpentine, not %q", f.Geometry)
	}
	t := f.Timing
	m.Robot, m.Load, m.Unload = or(t.Robot, m.Robot), or(t.Load, m.Load), or(t.Unload, m.Unload)
	m.Seek, m.Rewind, m.Zones = or(t.Seek, m.Seek), or(t.Rewind, m.Rewind), or(f.Zones, 1)
	read := or(t.Read, units.Seconds(perWrap*float64(m.Wraps)))
	if read < time.Millisecond {
		return m, errors.New("timing.read must be at least 1ms")
	}
	m.Rate = units.BitRate(math.Round(float64(m.Capacity) * 8 / read.Seconds()))
	return m, tapetime.Check(m)
}

func or[T int | float64 | time.Duration](given *T, otherwise T) T {
	if given == nil {
		return otherwise
	}
	return *given
}

// names numbers ids in the order of their appearance.
type names map[string]int

func (n names) add(kind, id string) error {
	if id == "" {
		return fmt.Errorf("%s number %d has no id", kind, len(n)+1)
	}
	if _, taken := n[id]; taken {
		return fmt.Errorf("two %ss have the id %q", kind, id)
	}
	n[id] = len(n)
	return nil
}

func (n names) find(kind, id string) (int, error) {
	i, ok := n[id]
	if !ok {
		return 0, fmt.Errorf("no %s has the id %q", kind, id)
	}
	return i, nil
}
