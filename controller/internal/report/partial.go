package report

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/liveness"
	"example.com/vodplane/controller/internal/state"
)

// showPartial adds what a source's agent has said of its partial copies and its viewers' bytes.
func showPartial(shown *api.Source, condition liveness.Condition) {
	if p := condition.Partial; p != nil {
		shown.Partial, shown.PartialCopies = p.Kept, p.Titles
	}
	if w := condition.Watched; w != nil {
		shown.Watched = api.Watched{FromDisk: w.FromDisk, FromArchive: w.FromArchive, Saved: w.Saved}
	}
}

func addWatched(a, b api.Watched) api.Watched {
	return api.Watched{FromDisk: a.FromDisk + b.FromDisk, FromArchive: a.FromArchive + b.FromArchive, Saved: a.Saved + b.Saved}
}

// explainHome corrects the explanation of a title whose next viewer would go to a home disk.
func explainHome(e *api.Explanation, st *state.State, home, archive string) {
	e.Result = "admitted"
	reachable := st.Source(archive).Up
	for i := range e.Sources {
		switch v := &e.Sources[i]; {
		case v.Source == home && reachable:
			v.Takes, v.Reason = true, fmt.Sprintf("it is the title's home, and would be chosen: it serves its partial copy, and reads the rest from %s", archive)
		case v.Source == home:
			v.Takes, v.Reason = true, fmt.Sprintf("it would be chosen, but can serve only its partial copy while %s is down", archive)
		case v.Source == archive && reachable:
			v.Takes, v.Reason = false, fmt.Sprintf("it would send %s the bytes that it lacks, so the stream is reserved here too", home)
		}
	}
	e.Copies = append(e.Copies, home+" is its home, and keeps what viewers read there as a partial copy, which counts toward no minimum.")
}

func collectPartial(out chan<- prometheus.Metric, sources []sourceReading) {
	kept := prometheus.NewDesc("vodplane_source_partial_bytes", "Storage that the source's partial copies take.", []string{"source"}, nil)
	watched := prometheus.NewDesc("vodplane_source_watched_bytes_total", "Bytes that the source has sent to viewers, by whether they came from a disk or were read from an archive.", []string{"source", "from"}, nil)
	saved := prometheus.NewDesc("vodplane_source_saved_bytes_total", "Bytes that the source has sent to viewers from its disk, and an archive would otherwise have sent.", []string{"source"}, nil)
	for _, s := range sources {
		out <- prometheus.MustNewConstMetric(kept, prometheus.GaugeValue, float64(s.Partial), s.ID)
		out <- prometheus.MustNewConstMetric(watched, prometheus.CounterValue, float64(s.Watched.FromDisk), s.ID, "disk")
		out <- prometheus.MustNewConstMetric(watched, prometheus.CounterValue, float64(s.Watched.FromArchive), s.ID, "archive")
		out <- prometheus.MustNewConstMetric(saved, prometheus.CounterValue, float64(s.Watched.Saved), s.ID)
	}
}
