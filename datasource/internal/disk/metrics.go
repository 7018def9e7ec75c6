package disk

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct{ copiedIn, scrubbed, corrupt, unreadable, damagedBlocks prometheus.Counter }

func newMetrics(s *Source) metrics {
	factory := promauto.With(s.Metrics)
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: "vodplane_agent_" + name, Help: help})
	}
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "vodplane_agent_stored_bytes", Help: "Storage that replicas and copies under way take."},
		func() float64 { return float64(s.store.Taken()) })
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "vodplane_agent_partial_bytes", Help: "Storage that partial copies take."},
		func() float64 { return float64(s.partial.Kept()) })
	return metrics{
		damagedBlocks: counter("damaged_blocks_total", "Blocks of partial copies that failed their check."),
		copiedIn:      counter("copy_stored_bytes_total", "Bytes of replicas received from uploads and copies."),
		scrubbed:      counter("scrubbed_bytes_total", "Bytes of replicas read to check them."),
		corrupt:       counter("corrupt_replicas_total", "Replicas that failed their check."),
		unreadable:    counter("unreadable_replicas_total", "Replicas that were set aside because a read failed."),
	}
}
