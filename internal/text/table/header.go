package table

import (
	"bufio"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/vodplane/internal/text/textfile"
	"example.com/vodplane/internal/units"
)

// maxPreamble is how many lines may stand above the header.
const maxPreamble = 100

// header is a row read as headings.
type header struct {
	record
	separator byte
	places    map[string]columnPosition // by the column's name
	clash     error
}

// columnPosition is where a column is.
type columnPosition struct {
	index int
	unit  string // that the heading gives
}

// findHeader returns the row, split at one of the usual separators, that names the most columns.
func findHeader(path, start string, columns []Column) (header, error) {
	separators := ",;\t|"
	firstLine, _, _ := strings.Cut(strings.TrimLeft(start, "\n"), "\n")
	if named, found := strings.CutPrefix(strings.ToLower(strings.Trim(firstLine, `"`)), "sep="); found && named != "" {
		separators = named[:1] + separators
	}
	var best header
	for _, separator := range []byte(separators) {
		for line, rest := 0, start; rest != "" && line < maxPreamble; line++ {
			// Each line is tried afresh, since a title above the header obeys no rules of quoting.
			rows := records{text: bufio.NewReader(strings.NewReader(rest)), separator: separator, line: line}
			if rec, err := rows.next(); err == nil {
				h := match(rec, columns)
				if h.separator = separator; best.cells == nil || h.isBetterThan(best, columns) {
					best = h
				}
			}
			_, rest, _ = strings.Cut(rest, "\n")
		}
	}
	switch missing := best.missing(columns); {
	case best.cells == nil:
		return best, fmt.Errorf("%s %w", path, textfile.ErrEmpty)
	case len(best.places) == 0:
		return best, fmt.Errorf("%s has no header: put a row above the data that names the columns %s", path, names(columns))
	case len(missing) > 0:
		return best, fmt.Errorf("%s: line %d: the header has no column %q%s among %.200q",
			path, best.line, missing[0].Name, alternatives(missing[0]), strings.Join(best.cells, ", "))
	case best.clash != nil:
		return best, fmt.Errorf("%s: line %d: %w", path, best.line, best.clash)
	}
	return best, nil
}

func (h header) isBetterThan(other header, columns []Column) bool {
	return cmp.Or(
		cmp.Compare(len(other.missing(columns)), len(h.missing(columns))),
		cmp.Compare(len(h.places), len(other.places)),
		cmp.Compare(other.line, h.line),
	) > 0
}

func (h header) missing(columns []Column) []Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c Column) bool {
		_, found := h.places[c.Name]
		return found || c.Optional
	})
}

func names(columns []Column) string {
	all := make([]string, len(columns))
	for i, c := range columns {
		all[i] = c.Name
	}
	return strings.Join(all, ", ")
}

func alternatives(c Column) string {
	if len(c.Aliases) == 0 {
		return ""
	}
	return " (or " + strings.Join(c.Aliases, ", ") + ")"
}

// match gives each heading to the column that it names best. Own names are
// settled first, so one column's alias may be another's name.
func match(rec record, columns []Column) header {
	h := header{record: rec, places: map[string]columnPosition{}}
	folded := make([]string, len(rec.cells))
	for i, cell := range rec.cells {
		folded[i] = textfile.Fold(cell)
	}
	for rank, more := 0, true; more; rank++ {
		more = false
		for _, c := range columns {
			if _, found := h.places[c.Name]; found || rank > len(c.Aliases) {
				continue
			}
			name := c.Name
			if more = true; rank > 0 {
				name = c.Aliases[rank-1]
			}
			name = textfile.Fold(name)
			for i, cell := range rec.cells {
				var unit string
				if c.HasUnit && strings.HasPrefix(folded[i], name) {
					unit = unitAfter(cell, name)
				}
				if folded[i] != name && unit == "" {
					continue
				}
				if other, found := h.places[c.Name]; found {
					h.clash = fmt.Errorf("%q and %q both name the column %s: rename or remove one", rec.cells[other.index], cell, c.Name)
				}
				h.places[c.Name], folded[i] = columnPosition{i, unit}, ""
			}
		}
	}
	return h
}

// unitAfter returns the unit in a heading such as "size_gb" or "Duration (min)", whose start folds to name.
func unitAfter(heading, name string) string {
	for i := range heading {
		if textfile.Fold(heading[:i]) != name {
			continue
		}
		unit := strings.Trim(heading[i:], " _-.,/()[]")
		if lower := strings.ToLower(unit); strings.HasPrefix(lower, "in ") || strings.HasPrefix(lower, "in_") {
			unit = unit[3:]
		}
		unit = plainUnit(unit)
		_, notSize := units.ParseBytes("1" + unit)
		_, notDuration := units.ParseDuration("1" + unit)
		if (notSize == nil || notDuration == nil) && !strings.ContainsAny(unit, "0123456789") {
			return unit
		}
		break
	}
	return ""
}

// plainUnit shortens the names that people spell out and package units does not know.
func plainUnit(unit string) string {
	switch lower := strings.ToLower(unit); lower {
	case "byte", "bytes":
		return "B"
	case "kilobytes", "megabytes", "gigabytes", "terabytes":
		return lower[:1] + "B"
	case "secs", "mins", "hr", "hrs":
		return lower[:1]
	case "milliseconds":
		return "ms"
	}
	return unit
}
