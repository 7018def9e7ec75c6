package replay

import (
	"testing"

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
