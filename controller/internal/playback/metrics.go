package playback

import (
	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/controller/internal/admission"
)

type metrics struct {
	results               [admission.Unknown]prometheus.Counter
	fromDisk, fromArchive prometheus.Counter
	withoutLeader, leased prometheus.Counter
}

func newMetrics(registry prometheus.Registerer) (m metrics) {
	results := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "vodplane_admissions_total", Help: "Viewers who asked this controller, by the last answer that they got. " +
			"Saturated means that every copy was busy, staging that the viewer must wait for a copy, and unavailable that no copy could be reached.",
	}, []string{"result"})
	for result := range admission.Unknown {
		m.results[result] = results.WithLabelValues(result.String())
	}
	m.withoutLeader = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "vodplane_admissions_without_leader_total", Help: "Decisions made from this controller's own ledger because no leader answered.",
	})
	served := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "vodplane_admitted_viewers_total", Help: "Viewers whom this controller admitted, by whether a disk or an archive serves them.",
	}, []string{"from"})
	m.fromDisk, m.fromArchive = served.WithLabelValues("disk"), served.WithLabelValues("archive")
	m.leased = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "vodplane_admissions_leased_total", Help: "Viewers whom this controller admitted as a follower, on room that the leader had leased to it.",
	})
	registry.MustRegister(served, results, m.withoutLeader, m.leased)
	return m
}

// countViewer counts the last answer that a viewer got.
func (m *metrics) countViewer(answer *Answer) {
	if answer.Result < admission.Unknown {
		m.results[answer.Result].Inc()
	}
	if answer.Missed {
		m.fromArchive.Inc()
	} else if answer.Result == admission.Admitted {
		m.fromDisk.Inc()
	}
}
