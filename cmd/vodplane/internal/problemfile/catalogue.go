package problemfile

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"example.com/vodplane/internal/text/table"
	"example.com/vodplane/placement"
)

// rateColumn is a column of requests, and the period that its heading names, if any.
type rateColumn struct {
	table.Column
	period time.Duration
}

func rateColumns() []rateColumn {
	const day = 24 * time.Hour
	words := []string{"rate", "requests", "views", "plays", "request rate"}
	columns := []rateColumn{{Column: table.Column{Name: words[0], Aliases: words[1:], Optional: true}}}
	for _, unit := range []struct {
		name, short string
		period      time.Duration
	}{{"second", "s", time.Second}, {"minute", "min", time.Minute}, {"hour", "h", time.Hour}, {"day", "d", day}, {"week", "wk", 7 * day}} {
		c := rateColumn{table.Column{Name: "requests per " + unit.name, Optional: true}, unit.period}
		for _, word := range words {
			c.Aliases = append(c.Aliases, word+" per "+unit.name, word+" per "+unit.short, word+"/"+unit.name)
		}
		columns = append(columns, c)
	}
	return columns
}

// catalogue reads the rows of one table.
type catalogue struct {
	rate    rateColumn
	hasUnit map[string]bool // by column, from its first cell that is not zero
}

// readCatalogue gives times in periods, so that rates stay as they are written.
func readCatalogue(path string, text []byte, period time.Duration) (File, error) {
	columns := []table.Column{
		{Name: "id", Aliases: []string{"title id", "title", "name"}},
		{Name: "size", Aliases: []string{"file size"}, HasUnit: true},
		{Name: "holding", Aliases: []string{"holding time", "viewing time", "duration", "length", "runtime"}, HasUnit: true},
		{Name: "min_copies", Aliases: []string{"minimum copies"}, Optional: true},
		{Name: "copies", Optional: true},
		{Name: "revenue", Optional: true},
		{Name: "pins", Optional: true},
	}
	for _, c := range rateColumns() {
		columns = append(columns, c.Column)
	}
	rows, err := table.Parse(path, text, columns...)
	if err != nil {
		return File{}, err
	}
	defer rows.Close()
	c := catalogue{hasUnit: map[string]bool{}}
	if c.rate, err = findRate(rows, period); err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	var f File
	for row, err := range rows.Rows() {
		if err != nil {
			return File{}, err
		}
		title, err := c.title(row)
		if err != nil {
			return File{}, err
		}
		f.Titles = append(f.Titles, title)
	}
	f.InBytes, f.Ignored = c.hasUnit["size"], rows.Ignored()
	return f, nil
}

func findRate(rows *table.Reader, period time.Duration) (rateColumn, error) {
	var found []rateColumn
	for _, c := range rateColumns() {
		if rows.Has(c.Name) {
			found = append(found, c)
		}
	}
	switch {
	case len(found) == 0:
		return rateColumn{}, errors.New(`the header has no column "rate" (or requests, views, requests per hour, requests per day)`)
	case len(found) > 1:
		return rateColumn{}, fmt.Errorf("the header has both %q and %q: remove one", found[0].Name, found[1].Name)
	case found[0].period == 0:
		found[0].period = period
	case period != 0 && period != found[0].period:
		return rateColumn{}, fmt.Errorf("the header counts %s, so leave out --period", found[0].Name)
	}
	return found[0], nil
}

func (c catalogue) title(row table.Row) (t placement.Title, err error) {
	if t.ID, err = row.Text("id"); err != nil {
		return t, err
	}
	size, err := row.Size("size")
	if t.Size, err = c.amount(row, "size", float64(size), err); err != nil {
		return t, err
	}
	if t.Rate, err = row.Number(c.rate.Name); err != nil {
		return t, err
	}
	if t.Holding, err = c.holding(row); err != nil {
		return t, err
	}
	if t.MinCopies, err = optionalCount(row, "min_copies"); err != nil {
		return t, err
	}
	if t.Copies, err = optionalCount(row, "copies"); err != nil {
		return t, err
	}
	if pins, err := row.Text("pins"); err == nil {
		t.Pins = strings.FieldsFunc(pins, func(r rune) bool { return strings.ContainsRune(" ,;|", r) })
	}
	if !row.IsEmpty("revenue") {
		t.Revenue, err = row.Number("revenue")
	}
	return t, err
}

func (c catalogue) holding(row table.Row) (float64, error) {
	duration, err := row.Duration("holding")
	holding, err := c.amount(row, "holding", float64(duration), err)
	switch hasUnit := c.hasUnit["holding"]; {
	case err != nil || holding == 0:
		return 0, err
	case hasUnit && c.rate.period == 0:
		return 0, row.Fault(c.rate.Name, errors.New(`requests over what time? Head the column "requests per hour" or "requests per day", or give --period`))
	case !hasUnit && c.rate.period != 0:
		return 0, row.Fault("holding", errors.New(`requests are counted over a known time, so this needs a unit, in the cell or in a heading such as "duration (min)"`))
	case hasUnit:
		return holding / float64(c.rate.period), nil
	}
	return holding, nil
}

// amount returns a cell's value as read with a unit, or else as a bare number.
// A column must keep to one or the other.
func (c catalogue) amount(row table.Row, column string, value float64, unitErr error) (float64, error) {
	if unitErr != nil {
		text, _ := row.Text(column)
		var err error
		if value, err = row.Number(column); err != nil && strings.Trim(text, "0123456789.,-+' ") != "" {
			return 0, unitErr
		} else if err != nil {
			return 0, err
		}
	}
	if value < 0 {
		return 0, row.Fault(column, errors.New("must not be negative"))
	}
	if hasUnit, known := c.hasUnit[column]; value > 0 && known && hasUnit != (unitErr == nil) {
		return 0, row.Fault(column, errors.New("some cells of this column have a unit and some have none: give each a unit"))
	} else if value > 0 {
		c.hasUnit[column] = unitErr == nil
	}
	return value, nil
}

func optionalCount(row table.Row, column string) (int, error) {
	if row.IsEmpty(column) {
		return 0, nil
	}
	n, err := row.Integer(column)
	return int(n), err
}
