package replay

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/text/demandfile"
)

const (
	maxRequests = 50_000_000
	maxPeriods  = 5_000_000
	day         = 24 * time.Hour
)

// workload is every request of a replay, and the titles that they are for.
type workload struct {
	start     time.Time
	length    time.Duration
	titles    []string // in order
	durations map[string]time.Duration
	// expected is the requests that each title gets on average, of which the run is one draw.
	expected []float64
	requests []request // in order of time
}

type request struct {
	at    time.Duration // since the start
	title int32
}

func (s *Scenario) workload() (*workload, error) {
	w, rng := &workload{durations: map[string]time.Duration{}}, rand.New(rand.NewPCG(s.Seed, 1))
	var err error
	if s.Generate != nil {
		err = s.Generate.fill(w, s.scale(), rng)
	} else {
		err = w.read(s.Demand, s.scale(), rng)
	}
	if err != nil {
		return nil, err
	}
	slices.SortFunc(w.requests, func(a, b request) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.title, b.title)) })
	switch {
	case len(w.requests) == 0:
		return nil, fmt.Errorf("at a scale of %g there is not one request", s.scale())
	case len(w.titles) > state.MaxTitles:
		return nil, fmt.Errorf("the demand has %d titles, but a cluster holds at most %d", len(w.titles), state.MaxTitles)
	case s.Warmup > w.requests[len(w.requests)-1].at:
		return nil, fmt.Errorf("the warmup of %s leaves no request to count: the demand covers %s", s.Warmup, w.length)
	case w.length/s.period() > maxPeriods:
		return nil, fmt.Errorf("the demand runs from %s to %s, which is more than %d plan periods: check its dates, or lengthen plan_period",
			w.start.Format(time.DateOnly), w.start.Add(w.length).Format(time.DateOnly), maxPeriods)
	}
	return w, s.timeTitles(w)
}

// timeTitles gives every title its running time.
func (s *Scenario) timeTitles(w *workload) error {
	if s.Durations != "" {
		given, err := demandfile.ReadDurations(s.Durations)
		if err != nil {
			return err
		}
		maps.Copy(w.durations, given)
	}
	fits := false
	for _, id := range w.titles {
		if w.durations[id] = cmp.Or(w.durations[id], s.Title.Duration); w.durations[id] <= 0 {
			return fmt.Errorf("title %q has no running time: set title.duration", id)
		}
		fits = fits || s.Title.size(w.durations[id]) <= s.Sources.Storage
	}
	if !fits {
		return fmt.Errorf("no title fits in a source's storage of %s", s.Sources.Storage)
	}
	return nil
}

func checkCount(requests float64) error {
	if requests > maxRequests {
		return fmt.Errorf("the demand comes to %.3g requests, but a replay takes at most %d: set scale to %.1g or less", requests, maxRequests, maxRequests/requests/2)
	}
	return nil
}

// read spreads each row's requests at random over its period. A fraction of a
// request is one request, with that chance.
func (w *workload) read(path string, scale float64, rng *rand.Rand) error {
	history, err := demandfile.Read(path)
	if err != nil {
		return err
	}
	total := 0.0
	for _, row := range history.Rows {
		total += float64(row.Requests) * scale
	}
	if err := checkCount(total); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	// The same demand gives the same replay, however its rows are ordered.
	rows, period := history.Rows, max(history.Period, time.Second)
	slices.SortFunc(rows, func(a, b demandfile.Row) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Title, b.Title), cmp.Compare(a.Requests, b.Requests))
	})
	w.start = rows[0].Time
	w.length = rows[len(rows)-1].Time.Add(period).Sub(w.start)
	asked := map[string]bool{}
	for i := range rows {
		if rows[i].Requests = int64(float64(rows[i].Requests)*scale + rng.Float64()); rows[i].Requests > 0 {
			asked[rows[i].Title] = true
		}
	}
	w.titles = slices.Sorted(maps.Keys(asked))
	w.expected = make([]float64, len(w.titles))
	for _, row := range rows {
		title, _ := slices.BinarySearch(w.titles, row.Title)
		for range row.Requests {
			w.expected[title]++
			w.requests = append(w.requests, request{row.Time.Sub(w.start) + time.Duration(rng.Int64N(int64(period))), int32(title)})
		}
	}
	return nil
}

// Generator describes demand that is made up.
type Generator struct {
	Titles         int           `json:"titles"`
	RequestsPerDay float64       `json:"requests_per_day"`
	Length         time.Duration `json:"length"`
	// The title of rank i has a share of 1/i^Zipf. The default is 1.
	Zipf *float64 `json:"zipf"`
	// Hour j of each day has a share of 1/j^HourlyZipf.
	HourlyZipf float64 `json:"hourly_zipf"`
	// Releases is how many times a day a title jumps to a new rank, pushing the others down.
	Releases float64 `json:"releases_per_day"`
	// Running times are uniform between these, if they are given.
	Shortest time.Duration `json:"shortest"`
	Longest  time.Duration `json:"longest"`
}

func (g *Generator) check() error {
	switch {
	case g == nil:
		return nil
	case g.Titles > state.MaxTitles:
		return fmt.Errorf("generate.titles is %d, but a cluster holds at most %d", g.Titles, state.MaxTitles)
	case min(valueOr(g.Zipf, 1), g.HourlyZipf, g.Releases) < 0 || g.Releases > float64(g.Titles):
		return errors.New("generate.zipf, hourly_zipf and releases_per_day must not be negative, nor the releases more than the titles")
	case g.Longest < g.Shortest || g.Shortest <= 0 && g.Longest != 0:
		return errors.New("generate.shortest and generate.longest go together, the first above zero and no longer than the second")
	}
	return cmp.Or(positive("generate.titles", g.Titles), positive("generate.requests_per_day", g.RequestsPerDay), positive("generate.length", g.Length))
}

// zipf returns the running sums of the shares 1/i^exponent, which end in 1.
func zipf(n int, exponent float64) []float64 {
	sums, total := make([]float64, n), 0.0
	for i := range sums {
		total += math.Pow(float64(i+1), -exponent)
		sums[i] = total
	}
	for i := range sums {
		sums[i] /= total
	}
	return sums
}

// fill makes Poisson arrivals, hour by hour.
func (g *Generator) fill(w *workload, scale float64, rng *rand.Rand) error {
	if err := checkCount(scale * g.RequestsPerDay * g.Length.Hours() / 24); err != nil {
		return err
	}
	w.start, w.length = time.Date(2024, time.January, 1, 0, 0, 0, 0, time.UTC), g.Length
	ranked := make([]int32, g.Titles)
	for i := range ranked {
		id := fmt.Sprintf("title-%07d", i+1)
		ranked[i], w.titles = int32(i), append(w.titles, id)
		w.durations[id] = g.Shortest + time.Duration(rng.Float64()*float64(g.Longest-g.Shortest))
	}
	titles, hours := zipf(g.Titles, valueOr(g.Zipf, 1)), append([]float64{0}, zipf(24, g.HourlyZipf)...)
	drawRank := func() int {
		rank, _ := slices.BinarySearch(titles, rng.Float64())
		return rank
	}
	w.expected = make([]float64, g.Titles)
	due := 0.0 // the requests since the ranks last changed
	share := func() {
		below := 0.0
		for rank, title := range ranked {
			w.expected[title], below = w.expected[title]+due*(titles[rank]-below), titles[rank]
		}
		due = 0
	}
	defer share()
	for start := time.Duration(0); start < g.Length; start += time.Hour {
		for range int(g.Releases/24 + rng.Float64()) {
			share()
			rank, last := drawRank(), ranked[len(ranked)-1]
			copy(ranked[rank+1:], ranked[rank:])
			ranked[rank] = last
		}
		h := start % day / time.Hour
		perHour := scale * g.RequestsPerDay * (hours[h+1] - hours[h])
		due += perHour * min(1, (g.Length-start).Hours())
		for at := rng.ExpFloat64() / perHour; at < min(1, (g.Length-start).Hours()); at += rng.ExpFloat64() / perHour {
			w.requests = append(w.requests, request{start + time.Duration(at*float64(time.Hour)), ranked[drawRank()]})
		}
	}
	return nil
}
