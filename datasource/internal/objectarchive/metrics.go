package objectarchive

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"example.com/vodplane/internal/units"
)

type metrics struct {
	// These count the bytes read from the store, by what they were for.
	viewers, copies, probes, checks byteCounter

	written, scans, failedScans prometheus.Counter
	skipped                     prometheus.Gauge
}

// byteCounter implements pace.Counter, and can be read back for the heartbeat.
type byteCounter struct{ bytes atomic.Int64 }

func (c *byteCounter) Add(n float64) { c.bytes.Add(int64(n)) }

func newMetrics(registry prometheus.Registerer) *metrics {
	factory := promauto.With(prometheus.WrapRegistererWithPrefix("vodplane_agent_archive_", registry))
	scans := factory.NewCounterVec(prometheus.CounterOpts{Name: "scans_total", Help: "Scans of the folder or bucket that have ended."}, []string{"result"})
	m := &metrics{
		written: factory.NewCounter(prometheus.CounterOpts{Name: "written_bytes_total", Help: "Bytes of titles written to the folder or bucket."}),
		skipped: factory.NewGauge(prometheus.GaugeOpts{Name: "skipped_paths", Help: "Files and folders that the last whole scan left out."}),
		scans:   scans.WithLabelValues("done"), failedScans: scans.WithLabelValues("failed"),
	}
	for purpose, counter := range m.reads() {
		factory.NewCounterFunc(prometheus.CounterOpts{
			Name: "read_bytes_total", Help: "Bytes read from the folder or bucket.", ConstLabels: prometheus.Labels{"purpose": purpose},
		}, func() float64 { return float64(counter.bytes.Load()) })
	}
	return m
}

func (m *metrics) reads() map[string]*byteCounter {
	return map[string]*byteCounter{"viewer": &m.viewers, "copy": &m.copies, "scan": &m.probes, "check": &m.checks}
}

func (m *metrics) totalRead() (total units.Bytes) {
	for _, counter := range m.reads() {
		total += units.Bytes(counter.bytes.Load())
	}
	return total
}
