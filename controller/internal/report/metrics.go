package report

import (
	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/units"
)

// Collector returns the gauges of the state, which are worked out at each scrape.
func (r *Reporter) Collector() prometheus.Collector { return collector{r} }

type collector struct{ *Reporter }

// Describe sends nothing, which registers the collector as one whose series come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	var metrics []prometheus.Metric
	gauge := func(name, help string, labels ...string) func(float64, ...string) {
		desc := prometheus.NewDesc("vodplane_"+name, help, labels, nil)
		return func(value float64, values ...string) {
			metrics = append(metrics, prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, values...))
		}
	}
	gauge("leader", "1 if this controller leads.")(bit(c.Node.Leading()))
	gauge("has_leader", "1 if this controller knows of a leader.")(bit(c.Node.Term().Leader != ""))
	gauge("members", "Controllers in the cluster.")(float64(len(c.Node.Members())))
	plan := c.Mover.Last()
	gauge("repair_held", "1 while so many sources are silent that their copies are not made again.")(bit(plan.RepairHeld))
	gauge("moves_waiting", "Copies that the leader cannot start yet.")(float64(len(plan.Stalls)))
	if blocking := c.Planning.Status().Blocking; blocking != nil {
		gauge("predicted_blocking_ratio", "On the leader: the share of requests for titles on disk that would be refused at the forecast's peak.")(*blocking)
	}
	c.Store.Read(func(st *state.State) {
		h := titleHealth(st)
		gauge("applied_index", "The place in the log of the last command applied.")(float64(st.Index))
		gauge("moves_paused", "1 while automatic moves are paused.")(bit(st.Paused))
		gauge("titles", "Titles in the catalogue.")(float64(st.TitleCount()))
		gauge("titles_unreachable", "Titles with no verified copy on a source that is up.")(float64(len(h.unreachable)))
		gauge("titles_below_minimum", "Titles with fewer verified copies than their minimum.")(float64(len(h.short) + len(h.unreachable)))
		up := gauge("source_up", "1 if the source is up.", "source", "kind")
		streams := gauge("source_streams", "Streams on the source, unused tickets included.", "source")
		load := gauge("source_load_ratio", "The largest share of any limit that the source's streams take.", "source")
		storage := gauge("source_storage_bytes", "The source's storage.", "source")
		stored := gauge("source_stored_bytes", "Storage taken, by class of replica.", "source", "class")
		moves := gauge("source_moves", "Moves in flight on the source.", "source")
		for _, source := range st.Sources() {
			s, usage := c.Source(st, source), st.Usage(source.ID)
			up(bit(source.Up), s.ID, s.Kind)
			streams(float64(s.Streams), s.ID)
			load(s.Load, s.ID)
			storage(float64(s.Storage), s.ID)
			moves(float64(s.Moves), s.ID)
			for class, size := range map[string]units.Bytes{"active": usage.Active, "retiring": usage.Retiring, "spare": usage.Spare} {
				stored(float64(size), s.ID, class)
			}
		}
	})
	for _, metric := range metrics {
		out <- metric
	}
}

func bit(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
