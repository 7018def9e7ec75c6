package disk

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	served, copiedOut, copiedIn, scrubbed prometheus.Counter
	bounced, badTickets, corrupt          prometheus.Counter
	unreadable                            prometheus.Counter
}

func newMetrics(s *Source) metrics {
	factory := promauto.With(s.Metrics)
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: "vodplane_agent_" + name, Help: help})
	}
	gauge := func(name, help string, value func() int64) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "vodplane_agent_" + name, Help: help}, func() float64 { return float64(value()) })
	}
	gauge("streams", "Streams that are open or within their idle time.", func() int64 { return s.Used().Streams })
	gauge("reserved_bits_per_second", "Bandwidth that streams reserve.", func() int64 { return int64(s.Used().Network) })
	gauge("stored_bytes", "Storage that replicas and copies under way take.", func() int64 { return int64(s.store.Taken()) })
	return metrics{
		served:     counter("served_bytes_total", "Bytes sent to viewers."),
		copiedOut:  counter("copy_sent_bytes_total", "Bytes sent to other agents."),
		copiedIn:   counter("copy_stored_bytes_total", "Bytes of replicas received from uploads and copies."),
		scrubbed:   counter("scrubbed_bytes_total", "Bytes of replicas read to check them."),
		bounced:    counter("bounces_total", "Viewers sent back to a controller, because the agent was full or lacked the title."),
		badTickets: counter("bad_tickets_total", "Requests of viewers whose ticket was forged or expired."),
		corrupt:    counter("corrupt_replicas_total", "Replicas that failed their check."),
		unreadable: counter("unreadable_replicas_total", "Replicas that were set aside because a read failed."),
	}
}
