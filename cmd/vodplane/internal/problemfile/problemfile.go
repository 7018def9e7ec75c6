// Package problemfile reads a placement problem from a JSON or YAML document,
// or from a catalogue kept as a table.
package problemfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"example.com/vodplane/internal/text/textfile"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
)

// Options are what a file may leave out.
type Options struct {
	// Sources like ones, each with so much Storage and so many Streams, stand in for a file's own.
	Sources, Streams int
	Storage          Size
	// Period is the time over which a table counts its requests.
	Period time.Duration
	// Assignment is the path of a plan, whose assignment replaces the file's.
	Assignment string
}

// File is a problem, and what is known of its units.
type File struct {
	placement.Problem
	// InBytes is set if sizes were written with units, and so are now bytes.
	InBytes bool
	// Ignored lists the columns of a table that mean nothing here.
	Ignored []string
}

// documentStart matches the start of JSON, and a line of YAML that opens one of a problem's keys.
var documentStart = regexp.MustCompile(`(?im)\A\s*[{\[]|^\s*["']?(sources|titles|assignment)["']?\s*:`)

// Read reads the problem at path, which may be a pipe.
func Read(path string, o Options) (File, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return File{}, err
	}
	var f File
	if isDocument(path, text) {
		f.Problem, err = readDocument(path, text)
	} else {
		f, err = readCatalogue(path, text, o.Period)
	}
	if err != nil {
		return File{}, err
	}
	if len(f.Titles) == 0 {
		return File{}, fmt.Errorf("%s has no titles", path)
	}
	if err := f.addSources(o); err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	if o.Assignment != "" {
		plan, err := textfile.Decode[placement.Result](o.Assignment)
		if err != nil {
			return File{}, err
		}
		if f.Assignment = plan.Assignment; f.Assignment == nil {
			return File{}, fmt.Errorf("%s has no assignment: give a file that plan --json printed", o.Assignment)
		}
	}
	return f, nil
}

func readDocument(path string, text []byte) (placement.Problem, error) {
	type title struct {
		// A rate of 0 is valid, so it takes a pointer to tell that one was left out.
		Rate *float64 `json:"rate"`
		placement.Title
	}
	document, err := textfile.Unmarshal[struct {
		Titles []title `json:"titles"`
		placement.Problem
	}](path, text)
	p := document.Problem
	for _, t := range document.Titles {
		if t.Rate == nil {
			return p, fmt.Errorf("%s: title %q has no rate: write 0 if it has no requests", path, t.ID)
		}
		t.Title.Rate = *t.Rate
		p.Titles = append(p.Titles, t.Title)
	}
	return p, err
}

func isDocument(path string, text []byte) bool {
	switch textfile.Ext(path) {
	case ".json", ".yaml", ".yml":
		return true
	case ".csv", ".tsv":
		return false
	}
	return documentStart.Match(text)
}

func (f *File) addSources(o Options) error {
	const most = 100_000
	switch {
	case len(f.Sources) > 0 && (o.Sources != 0 || o.Streams != 0 || o.Storage.Given):
		return errors.New("the file lists its own sources, so leave out the flags that describe them")
	case len(f.Sources) > 0:
		return nil
	case !o.Storage.Given || o.Streams == 0:
		return errors.New("the file lists no sources: describe one with --storage and --streams")
	case o.Sources < 0 || o.Sources > most:
		return fmt.Errorf("--sources is %d, but must be from 1 to %d", o.Sources, most)
	}
	storage, err := f.Amount("--storage", o.Storage)
	for j := range max(o.Sources, 1) {
		f.Sources = append(f.Sources, placement.Source{ID: "d" + strconv.Itoa(j+1), Storage: storage, Streams: o.Streams})
	}
	return err
}

// Amount returns a flag's size in the file's unit, unless only one of them has a unit.
func (f File) Amount(flag string, s Size) (float64, error) {
	largest := 0.0
	for _, t := range f.Titles {
		largest = max(largest, t.Size)
	}
	switch {
	case s.Value == 0:
	case f.InBytes && !s.InBytes:
		return 0, fmt.Errorf("the titles' sizes have units, so %s needs one too, as in %gGB", flag, s.Value)
	case s.InBytes && !f.InBytes && largest < float64(units.MB):
		return 0, fmt.Errorf("the titles' sizes have no unit and are too small to be bytes, so give %s as a bare number on their scale", flag)
	}
	return s.Value, nil
}

// Format writes a size in the file's unit.
func (f File) Format(size float64) string {
	if f.InBytes {
		return units.Bytes(size).String()
	}
	return strconv.FormatFloat(size, 'g', 6, 64)
}

// Size is a flag value: a size with a unit, or a bare number in the file's own unit.
type Size struct {
	Value          float64
	Given, InBytes bool
}

// Set implements the flag interface.
func (s *Size) Set(text string) error {
	value, err := textfile.ParseNumber(text, textfile.PointUnlessComma)
	inBytes := err != nil && !errors.Is(err, textfile.ErrAmbiguous)
	if inBytes {
		var size units.Bytes
		size, err = units.ParseBytes(text)
		value = float64(size)
	}
	if err != nil {
		return err
	}
	if value < 0 {
		return errors.New("a size must not be negative")
	}
	*s = Size{value, true, inBytes}
	return nil
}

func (s Size) String() string {
	if !s.Given {
		return ""
	}
	return File{InBytes: s.InBytes}.Format(s.Value)
}

// Type names the value in a flag's help.
func (*Size) Type() string { return "size" }
