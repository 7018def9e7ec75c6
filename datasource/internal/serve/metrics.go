package serve

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"example.com/vodplane/datasource/internal/streams"
)

type metrics struct{ served, copiedOut, bounced, badTickets prometheus.Counter }

func newMetrics(registry prometheus.Registerer, table *streams.Table) metrics {
	factory := promauto.With(prometheus.WrapRegistererWithPrefix("vodplane_agent_", registry))
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "streams", Help: "Streams that are open or within their idle time."},
		func() float64 { return float64(table.Used().Streams) })
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "reserved_bits_per_second", Help: "Bandwidth that streams reserve."},
		func() float64 { return float64(table.Used().Network) })
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "in_use_bits_per_second", Help: "Bandwidth that streams have used in the last few seconds."},
		func() float64 { return float64(table.Traffic().Sending) })
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "slowed_streams", Help: "Adaptive streams that may be playing a lower rendition for want of bandwidth."},
		func() float64 { return float64(table.Traffic().Slowed) })
	return metrics{
		served:     counter("served_bytes_total", "Bytes sent to viewers."),
		copiedOut:  counter("copy_sent_bytes_total", "Bytes sent to other agents."),
		bounced:    counter("bounces_total", "Viewers sent back to a controller, because the agent was full or lacked the title."),
		badTickets: counter("bad_tickets_total", "Requests of viewers whose ticket was forged or expired."),
	}
}
