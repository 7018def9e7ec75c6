package table

import (
	"iter"
	"strings"

	"example.com/vodplane/internal/text/textfile"
)

// inferDateOrder returns the order of day and month that a column's dates prove, if they agree.
func (r *Reader) inferDateOrder(column string) textfile.DateOrder {
	proven := map[textfile.DateOrder]bool{}
	for cell := range r.cells(column) {
		proven[textfile.OrderOf(cell)] = true
	}
	switch {
	case proven[textfile.DayFirst] == proven[textfile.MonthFirst]:
		return textfile.UnknownOrder
	case proven[textfile.DayFirst]:
		return textfile.DayFirst
	}
	return textfile.MonthFirst
}

// inferDecimalMark returns the decimal mark that a column's numbers prove. Failing
// that, 1,234 in a column of whole numbers can only be grouped, and 1.234 is a
// fraction unless semicolons suggest a country where it is not.
func (r *Reader) inferDecimalMark(column string, whole bool) textfile.DecimalMark {
	proven := map[textfile.DecimalMark]bool{}
	var commaGroups, pointGroups bool
	for cell := range r.cells(column) {
		number, _ := cutUnit(cell)
		proven[textfile.MarkOf(number)] = true
		if whole && !strings.HasSuffix(number, "000") {
			commaGroups, pointGroups = commaGroups || strings.Contains(number, ","), pointGroups || strings.Contains(number, ".")
		}
	}
	isContinental := r.header.separator == ';'
	switch {
	case proven[textfile.Point] && proven[textfile.Comma]:
		return textfile.UnknownMark
	case proven[textfile.Point]:
		return textfile.Point
	case proven[textfile.Comma]:
		return textfile.Comma
	case commaGroups && !pointGroups:
		return textfile.Point
	case pointGroups && !commaGroups && isContinental:
		return textfile.Comma
	case isContinental:
		return textfile.UnknownMark
	}
	return textfile.PointUnlessComma
}

// cells reads a column from the top in a pass of its own, which a pipe does not
// allow. It stops at a fault, which the main pass will come to.
func (r *Reader) cells(column string) iter.Seq[string] {
	return func(yield func(string) bool) {
		if r.again == nil {
			return
		}
		file, err := r.again()
		if err != nil {
			return
		}
		again, err := newReader(r.path, file, nil, r.columns)
		if err != nil {
			return
		}
		defer again.Close()
		previous := ""
		for row, err := range again.Rows() {
			if err != nil {
				return
			}
			if cell := row.cell(column); cell != previous {
				if previous = cell; !yield(cell) {
					return
				}
			}
		}
	}
}
