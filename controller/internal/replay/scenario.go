package replay

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"example.com/vodplane/controller/internal/planning"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/text/textfile"
	"example.com/vodplane/internal/units"
)

// Scenario is a cluster and its demand, as a scenario file holds them.
type Scenario struct {
	// Demand names a table of requests. Generate stands in its place.
	Demand   string     `json:"demand"`
	Generate *Generator `json:"generate"`
	// Durations names a table of running times.
	Durations string `json:"durations"`
	// Scale multiplies every count of requests.
	Scale *float64 `json:"scale"`
	Seed  uint64   `json:"seed"`
	// Warmup is played, but left out of the figures.
	Warmup time.Duration `json:"warmup"`
	// Patience is how long a viewer waits for a copy.
	Patience   time.Duration `json:"patience"`
	PlanPeriod time.Duration `json:"plan_period"`
	// OnDemandWait is the daemon's setting of that name.
	OnDemandWait time.Duration `json:"on_demand_wait"`
	Title        Titles        `json:"title"`
	Leaving      Leaving       `json:"leaving"`
	Sources      struct {
		Count      int           `json:"count"`
		Storage    units.Bytes   `json:"storage"`
		Bandwidth  units.BitRate `json:"bandwidth"`
		MaxStreams int64         `json:"max_streams"`
	} `json:"sources"`
	// Archive holds every title. The disks start empty.
	Archive struct {
		Bandwidth units.BitRate `json:"bandwidth"`
		Latency   time.Duration `json:"latency"`
		// Serves makes it serve viewers when no disk can, as a folder or a bucket does.
		Serves bool `json:"serves"`
	} `json:"archive"`

	// search lets a benchmark leave a stage of the reoptimisation out.
	search instance.Search
	// offlineIterations lets a test shorten the search of the policy offline.
	offlineIterations int
}

// ReadScenario reads a scenario file. The files that it names are relative to it.
func ReadScenario(path string) (Scenario, error) {
	s, err := textfile.Decode[Scenario](path)
	if err != nil {
		return s, err
	}
	for _, name := range []*string{&s.Demand, &s.Durations} {
		if *name != "" && !filepath.IsAbs(*name) {
			*name = filepath.Join(filepath.Dir(path), *name)
		}
	}
	if err := s.check(); err != nil {
		return s, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

const maxSources = 10_000

func (s *Scenario) check() error {
	switch {
	case (s.Demand == "") == (s.Generate == nil):
		return errors.New(`give either "demand", the name of a file, or "generate"`)
	case s.Sources.Count > maxSources:
		return fmt.Errorf("sources.count is %d, but the limit is %d", s.Sources.Count, maxSources)
	case s.Sources.MaxStreams < 0 || min(s.Warmup, s.Patience, s.OnDemandWait, s.Archive.Latency, s.Title.Duration) < 0:
		return errors.New("sources.max_streams and every duration must not be negative")
	case s.Archive.Serves && s.Title.top() > s.Archive.Bandwidth && s.Archive.Bandwidth > 0:
		return fmt.Errorf("title.bitrate, or the top of title.ladder, is %s, so an archive with a bandwidth of %s could serve nobody", s.Title.top(), s.Archive.Bandwidth)
	case s.PlanPeriod != 0 && s.PlanPeriod < time.Second:
		return fmt.Errorf("plan_period is %s, but must be at least 1s", s.PlanPeriod)
	case s.Title.top() > s.Sources.Bandwidth && s.Sources.Bandwidth > 0:
		return fmt.Errorf("title.bitrate, or the top of title.ladder, is %s, so a source with a bandwidth of %s could serve nobody", s.Title.top(), s.Sources.Bandwidth)
	}
	return cmp.Or(
		positive("scale", s.scale()), s.Title.check(), s.Leaving.check(),
		positive("sources.count", s.Sources.Count), positive("sources.storage", s.Sources.Storage),
		positive("sources.bandwidth", s.Sources.Bandwidth), positive("archive.bandwidth", s.Archive.Bandwidth),
		s.Generate.check(),
	)
}

func positive[T ~int | ~int64 | ~float64](key string, value T) error {
	if value <= 0 {
		return fmt.Errorf("%s must be given, and above zero", key)
	}
	return nil
}

func (s *Scenario) scale() float64 { return valueOr(s.Scale, 1) }

func (s *Scenario) patience() time.Duration { return cmp.Or(s.Patience, 10*time.Minute) }

func (s *Scenario) period() time.Duration { return cmp.Or(s.PlanPeriod, planning.DefaultPeriod) }

func valueOr(given *float64, otherwise float64) float64 {
	if given == nil {
		return otherwise
	}
	return *given
}
