package tape

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"example.com/vodplane/api"
)

const metricPrefix = "vodplane_tape_"

type metrics struct {
	written, read, sent                   prometheus.Counter
	mounts, failures, unreadable, repacks prometheus.Counter
	waits                                 *prometheus.HistogramVec
}

func newMetrics(s *Source) metrics {
	factory := promauto.With(s.Metrics)
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: metricPrefix + name, Help: help})
	}
	m := metrics{
		written:    counter("written_bytes_total", "Bytes written to cartridges and verified."),
		read:       counter("recalled_bytes_total", "Bytes read from cartridges for recalls and repacks."),
		sent:       counter("sent_bytes_total", "Bytes sent to other agents."),
		mounts:     counter("mounts_total", "Cartridges loaded."),
		failures:   counter("failures_total", "Jobs that a drive, the robot or a cartridge failed."),
		unreadable: counter("corrupt_copies_total", "Copies that stopped counting because they could not be read."),
		repacks:    counter("repacked_cartridges_total", "Cartridges emptied by a repack."),
		waits: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: metricPrefix + "recall_seconds", Help: "Time from the first request for a title until it has been read, by who waited.",
			Buckets: prometheus.ExponentialBuckets(15, 2, 10),
		}, []string{"for"}),
	}
	m.waits.WithLabelValues("viewer")
	m.waits.WithLabelValues("background")
	s.Metrics.MustRegister(gauges(s.Status))
	return m
}

func (m metrics) recalled(r *recall) {
	waiter := "background"
	if r.viewer {
		waiter = "viewer"
	}
	m.waits.WithLabelValues(waiter).Observe(r.readAt.Sub(r.since).Seconds())
}

// gauges shows a status as metrics.
type gauges func() api.Tape

func (g gauges) Describe(to chan<- *prometheus.Desc) { prometheus.DescribeByCollect(g, to) }

func (g gauges) Collect(to chan<- prometheus.Metric) {
	status := g()
	gauge := func(name, help string, value int64) {
		to <- prometheus.MustNewConstMetric(prometheus.NewDesc(metricPrefix+name, help, nil, nil), prometheus.GaugeValue, float64(value))
	}
	byState := func(name, help string, counts map[string]int, states ...string) {
		desc := prometheus.NewDesc(metricPrefix+name, help, []string{"state"}, nil)
		for _, state := range states {
			to <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(counts[state]), state)
		}
	}
	drives, cartridges, recalls := map[string]int{}, map[string]int{}, map[string]int{}
	var used, dead api.Bytes
	for _, d := range status.Drives {
		drives[d.State]++
	}
	for _, c := range status.Cartridges {
		cartridges[c.State]++
		used, dead = used+c.Used, dead+c.Dead
	}
	for _, r := range status.Recalls {
		recalls[r.State]++
	}
	byState("drives", "Drives, by what they are doing.", drives, "idle", "mounting", "reading", "writing", "verifying", "scanning", "erasing", "faulty")
	byState("cartridges", "Cartridges, by state.", cartridges, "blank", "open", "full", "repacking", "protected", "damaged", "missing", "foreign", "wrong")
	byState("recalls", "Titles on their way from tape, by state.", recalls, "queued", "reading", "sending")
	gauge("used_bytes", "Tape that is written, including what removed titles still take.", int64(used))
	gauge("dead_bytes", "Tape that repacks would free.", int64(dead))
	gauge("pending_write_bytes", "Size of the titles that wait to be written.", int64(status.WriteSize))
	gauge("spool_used_bytes", "Space that titles in passing take on the agent's disk.", int64(status.SpoolUsed))
}
