package relay

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	failovers, abandoned     prometheus.Counter
	stream, media, published routeMetrics
}

// routeMetrics is those of streams, of /media or of published paths.
type routeMetrics struct {
	sent      prometheus.Counter
	open      prometheus.Gauge
	firstByte prometheus.Observer
}

func newMetrics(registry prometheus.Registerer) metrics {
	factory, byRoute := promauto.With(registry), []string{"route"}
	sent := factory.NewCounterVec(prometheus.CounterOpts{Name: "vodplane_gateway_sent_bytes_total", Help: "Bytes of titles sent to viewers and caches."}, byRoute)
	open := factory.NewGaugeVec(prometheus.GaugeOpts{Name: "vodplane_gateway_open_responses", Help: "Responses that are being relayed."}, byRoute)
	firstByte := factory.NewHistogramVec(prometheus.HistogramOpts{
		Name: "vodplane_gateway_first_byte_seconds", Help: "Time from a request to the first byte of its answer.",
		Buckets: []float64{.001, .005, .025, .1, .25, .5, 1, 2.5, 5, 10, 30},
	}, byRoute)
	route := func(name string) routeMetrics {
		return routeMetrics{sent.WithLabelValues(name), open.WithLabelValues(name), firstByte.WithLabelValues(name)}
	}
	return metrics{
		failovers: factory.NewCounter(prometheus.CounterOpts{Name: "vodplane_gateway_failovers_total", Help: "Times that a response went to another holder, because its agent failed or turned it away."}),
		abandoned: factory.NewCounter(prometheus.CounterOpts{Name: "vodplane_gateway_abandoned_responses_total", Help: "Responses given up because no holder was found within --resume-wait."}),
		stream:    route("stream"), media: route("media"), published: route("published"),
	}
}
