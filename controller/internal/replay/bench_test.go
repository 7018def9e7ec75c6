package replay

import (
	"os"
	"testing"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/testenv"
)

func BenchmarkMovieTweetings(b *testing.B) {
	s, err := ReadScenario(testenv.Shared(b, "scenarios/movietweetings.yaml"))
	if err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		result, err := Run(b.Context(), s, "default", nil)
		if err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(100*float64(result.Missed+result.Blocked)/float64(result.Requests), "%late")
		b.ReportMetric(float64(result.CopiedBytes)/1e12, "TB")
	}
}

// BenchmarkStages replays the scenario that VODPLANE_SCENARIO names with each stage of the search left out.
func BenchmarkStages(b *testing.B) {
	path := os.Getenv("VODPLANE_SCENARIO")
	if path == "" {
		b.Skip("set VODPLANE_SCENARIO to a scenario file")
	}
	s, err := ReadScenario(path)
	if err != nil {
		b.Fatal(err)
	}
	for name, search := range map[string]instance.Search{
		"all": {}, "no-genetic": {NoGenetic: true}, "no-annealing": {NoAnnealing: true}, "rounds-only": {NoGenetic: true, NoAnnealing: true},
	} {
		b.Run(name, func(b *testing.B) {
			const seeds = 3
			s.search = search
			var late, copied float64
			for s.Seed = 1; s.Seed <= seeds; s.Seed++ {
				result, err := Run(b.Context(), s, "default", nil)
				if err != nil {
					b.Fatal(err)
				}
				late += 100 * float64(result.Missed+result.Blocked) / float64(result.Requests) / seeds
				copied += float64(result.CopiedBytes) / 1e9 / seeds
			}
			b.ReportMetric(late, "%late")
			b.ReportMetric(copied, "GB")
		})
	}
}
