// Package demandfile reads tables of past demand, and of titles' durations.
package demandfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/internal/text/table"
	"example.com/vodplane/internal/text/textfile"
)

// Row is the requests for one title in the period that starts at Time.
type Row struct {
	Time     time.Time // in UTC
	Title    string
	Requests int64
}

// History is a table of demand.
type History struct {
	// Rows are in order of time, and otherwise in the file's order. Rows with
	// the same time and title add up.
	Rows []Row
	// Period is the time that a row covers. It is zero if all rows have one
	// time, unless that is midnight, which is taken for a day.
	Period time.Duration
}

func titleColumn() table.Column {
	return table.Column{Name: "title", Aliases: []string{"title id", "video id", "movie id", "content id", "asset id", "video", "movie", "film", "name", "id"}}
}

// Read reads a table with the columns time, title and requests. Without the
// last, each row is one request. The date may have a column of its own.
func Read(path string) (History, error) {
	t, err := table.Open(path,
		table.Column{Name: "time", Optional: true, Aliases: []string{"timestamp", "date time", "time utc", "start", "start time", "period", "hour"}},
		table.Column{Name: "date", Optional: true, Aliases: []string{"day", "week"}},
		titleColumn(),
		table.Column{Name: "requests", Optional: true, Aliases: []string{"request count", "views", "view count", "plays", "streams", "hits", "demand", "count"}},
	)
	if err != nil {
		return History{}, err
	}
	defer t.Close()
	if err := checkColumns(t); err != nil {
		return History{}, fmt.Errorf("%s: %w", path, err)
	}
	var rows []Row
	titles := map[string]string{} // one copy of each, which does not hold on to its line
	for cells, err := range t.Rows() {
		if err != nil {
			return History{}, err
		}
		row, err := readRow(t, cells)
		if err != nil {
			return History{}, err
		}
		title, known := titles[row.Title]
		if !known {
			title = strings.Clone(row.Title)
			titles[title] = title
		}
		row.Title = title
		rows = append(rows, row)
	}
	if len(rows) == 0 {
		return History{}, fmt.Errorf("%s has no rows of demand", path)
	}
	slices.SortStableFunc(rows, func(a, b Row) int { return a.Time.Compare(b.Time) })
	return History{rows, inferPeriod(rows, t.Has("requests"))}, nil
}

func checkColumns(t *table.Reader) error {
	if !t.Has("time") && !t.Has("date") {
		return errors.New(`the header has no column "time" (or date, timestamp)`)
	}
	// Counts under a heading that is slightly off must not pass for one request a row.
	for _, heading := range t.Ignored() {
		folded := textfile.Fold(heading)
		isCount := slices.ContainsFunc([]string{"requests", "views", "plays"}, func(word string) bool { return strings.Contains(folded, word) })
		if !t.Has("requests") && (isCount || folded != "requestid" && textfile.Nearest(heading, []string{"requests"}) != "") {
			return fmt.Errorf(`if the column %.60q counts requests, name it "requests"; if each row is one request, remove it`, heading)
		}
	}
	return nil
}

func readRow(t *table.Reader, cells table.Row) (Row, error) {
	when, timeErr := readTime(t, cells)
	title, titleErr := cells.Text("title")
	row := Row{when, title, 1}
	if err := cmp.Or(timeErr, titleErr); err != nil || !t.Has("requests") {
		return row, err
	}
	var err error
	if row.Requests, err = cells.Integer("requests"); row.Requests < 0 {
		err = cells.Fault("requests", errors.New("requests cannot be negative"))
	}
	return row, err
}

func readTime(t *table.Reader, cells table.Row) (time.Time, error) {
	if !t.Has("time") {
		return cells.Time("date")
	}
	when, err := cells.Time("time")
	if err == nil || cells.IsEmpty("date") {
		return when, err
	}
	text, _ := cells.Text("time")
	clock, clockErr := textfile.ParseTime("1970-01-01 "+text, textfile.UnknownOrder)
	if clockErr != nil {
		return when, err
	}
	date, err := cells.Time("date")
	return date.Add(clock.Sub(time.Unix(0, 0))), err
}

// inferPeriod returns the step of the grid that the times lie on. Counts that
// lie on no such grid, as with summer time, months or a collector's jitter,
// cover the usual gap.
func inferPeriod(rows []Row, areCounts bool) time.Duration {
	const day = 24 * time.Hour
	var gaps []time.Duration
	var step time.Duration
	for i := 1; i < len(rows); i++ {
		if gap := rows[i].Time.Sub(rows[i-1].Time); gap > 0 {
			gaps, step = append(gaps, gap), gcd(gap, step)
		}
	}
	slices.Sort(gaps)
	switch first := rows[0].Time; {
	case len(gaps) == 0 && first.Equal(first.Truncate(day)):
		return day
	case len(gaps) > 0 && areCounts && step < gaps[0]/4:
		return gaps[len(gaps)/2]
	}
	return step
}

func gcd(a, b time.Duration) time.Duration {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// ReadDurations reads a table with the columns title and duration, whose unit
// is in its cells or in its heading, as in duration_seconds.
func ReadDurations(path string) (map[string]time.Duration, error) {
	t, err := table.Open(path, titleColumn(),
		table.Column{Name: "duration", HasUnit: true, Aliases: []string{"running time", "runtime", "length"}})
	if err != nil {
		return nil, err
	}
	defer t.Close()
	durations := map[string]time.Duration{}
	for cells, err := range t.Rows() {
		if err != nil {
			return nil, err
		}
		title, titleErr := cells.Text("title")
		duration, durationErr := cells.Duration("duration")
		switch earlier, repeated := durations[title]; {
		case titleErr != nil || durationErr != nil:
			return nil, cmp.Or(titleErr, durationErr)
		case duration == 0:
			return nil, cells.Fault("duration", errors.New("a duration must be more than zero"))
		case repeated && earlier != duration:
			return nil, cells.Fault("title", fmt.Errorf("%.60q has the duration %v here and %v above", title, duration, earlier))
		}
		durations[title] = duration
	}
	if len(durations) == 0 {
		return nil, fmt.Errorf("%s has no rows of durations", path)
	}
	return durations, nil
}
