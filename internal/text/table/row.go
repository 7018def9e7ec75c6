package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"example.com/vodplane/internal/text/textfile"
	"example.com/vodplane/internal/units"
)

var clockPattern = regexp.MustCompile(`^(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$`)

// Row is one row of data. Its getters take a Column's name, and fail on an
// empty cell: ask IsEmpty first where a value is optional.
type Row struct {
	reader *Reader
	record
}

// IsEmpty reports whether the cell is blank or the table lacks the column.
func (row Row) IsEmpty(column string) bool { return row.cell(column) == "" }

func (row Row) cell(column string) string {
	if p, found := row.reader.header.places[column]; found && p.index < len(row.cells) {
		return row.cells[p.index]
	}
	return ""
}

// Fault puts the cell's file, line and column before a cause.
func (row Row) Fault(column string, cause error) error {
	if p, found := row.reader.header.places[column]; found {
		column = row.reader.header.cells[p.index]
	}
	return fmt.Errorf("%s: line %d, column %q: %w", row.reader.path, row.line, column, cause)
}

func get[T any](row Row, column string, parse func(string) (T, error)) (value T, err error) {
	if cell := row.cell(column); cell == "" {
		err = errors.New("the cell is empty")
	} else if value, err = parse(cell); err == nil {
		return value, nil
	}
	return *new(T), row.Fault(column, err)
}

// Text returns the cell without the space around it.
func (row Row) Text(column string) (string, error) {
	return get(row, column, func(cell string) (string, error) { return cell, nil })
}

// Number reads a number with a decimal point or comma, and thousands separators.
func (row Row) Number(column string) (float64, error) {
	return get(row, column, func(cell string) (float64, error) {
		return withMark(row.reader, column, cell, false, textfile.ParseNumber)
	})
}

// Integer reads a whole number.
func (row Row) Integer(column string) (int64, error) {
	return get(row, column, func(cell string) (int64, error) {
		return withMark(row.reader, column, cell, true, textfile.ParseInteger)
	})
}

// Size reads a size whose unit is in the cell or in the heading.
func (row Row) Size(column string) (units.Bytes, error) {
	return get(row, column, func(cell string) (units.Bytes, error) { return quantity(row.reader, column, cell, units.ParseBytes) })
}

// Duration reads a duration whose unit is in the cell or in the heading, or one written 1:30:00 or PT1H30M.
func (row Row) Duration(column string) (time.Duration, error) {
	return get(row, column, func(cell string) (time.Duration, error) {
		if !strings.Contains(cell, ":") {
			return quantity(row.reader, column, strings.TrimPrefix(cell, "PT"), units.ParseDuration)
		}
		switch m := clockPattern.FindStringSubmatch(cell); {
		case m == nil:
			return 0, fmt.Errorf("%.60q is not a duration such as 1:30:00 or 90m", cell)
		case m[3] == "":
			return 0, fmt.Errorf("%q %w: write %sh%sm or %[3]sm%[4]ss", cell, textfile.ErrAmbiguous, m[1], m[2])
		default:
			return units.ParseDuration(m[1] + "h" + m[2] + "m" + strings.Replace(m[3], ",", ".", 1) + "s")
		}
	})
}

// lastTime saves parsing the same time for row after row.
type lastTime struct {
	column, cell string
	time         time.Time
}

// Time reads a date with an optional time of day, as textfile.ParseTime does.
func (row Row) Time(column string) (time.Time, error) {
	r := row.reader
	return get(row, column, func(cell string) (time.Time, error) {
		if r.last.cell == cell && r.last.column == column {
			return r.last.time, nil
		}
		t, err := textfile.ParseTime(cell, r.orders[column])
		if _, surveyed := r.orders[column]; !surveyed && errors.Is(err, textfile.ErrAmbiguous) {
			r.orders[column] = r.inferDateOrder(column)
			t, err = textfile.ParseTime(cell, r.orders[column])
		}
		if err == nil {
			r.last = lastTime{column, cell, t}
		}
		return t, err
	})
}

func quantity[T any](r *Reader, column, cell string, parse func(string) (T, error)) (T, error) {
	number, unit := cutUnit(cell)
	if number == "" || strings.ContainsFunc(number, isUnitLetter) {
		return parse(cell) // such as 1h 30m
	}
	value, err := withMark(r, column, number, false, textfile.ParseNumber)
	if err != nil {
		return *new(T), err
	}
	unit = cmp.Or(plainUnit(unit), r.header.places[column].unit)
	parsed, err := parse(strconv.FormatFloat(value, 'f', -1, 64) + unit)
	if err != nil && unit == "" && value > 0 {
		err = fmt.Errorf("%w, in the cell or in brackets in the heading", err)
	}
	return parsed, err
}

func isUnitLetter(r rune) bool { return unicode.IsLetter(r) && r != 'e' && r != 'E' }

// cutUnit splits a cell after its last digit.
func cutUnit(cell string) (number, unit string) {
	end := strings.LastIndexAny(cell, "0123456789") + 1
	return cell[:end], strings.TrimSpace(cell[end:])
}

// withMark parses a number, and surveys the column the first time that one does not tell its own decimal mark.
func withMark[T any](r *Reader, column, text string, whole bool, parse func(string, textfile.DecimalMark) (T, error)) (T, error) {
	value, err := parse(text, r.marks[column])
	if _, surveyed := r.marks[column]; !surveyed && errors.Is(err, textfile.ErrAmbiguous) {
		r.marks[column] = r.inferDecimalMark(column, whole)
		return parse(text, r.marks[column])
	}
	return value, err
}
