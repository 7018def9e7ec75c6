package report

import (
	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// Collector returns the gauges of the state, which are worked out at each scrape.
func (r *Reporter) Collector() prometheus.Collector { return collector{r} }

type collector struct{ *Reporter }

// Describe sends nothing, which registers the collector as one whose series come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	gauge := func(name, help string, labels ...string) func(float64, ...string) {
		desc := prometheus.NewDesc("vodplane_"+name, help, labels, nil)
		return func(value float64, values ...string) {
			out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, values...)
		}
	}
	gauge("leader", "1 if this controller leads.")(bit(c.Node.Leading()))
	gauge("has_leader", "1 if this controller knows of a leader.")(bit(c.Node.Term().Leader != ""))
	gauge("members", "Controllers in the cluster.")(float64(len(c.Node.Members())))
	plan := c.Reconciler.Last()
	gauge("repair_held", "1 while so many sources are silent that their copies are not made again.")(bit(plan.RepairHeld))
	gauge("moves_waiting", "Copies that the leader cannot start yet.")(float64(len(plan.Stalls)))
	if blocking := c.Planning.Status().Blocking; blocking != nil {
		gauge("predicted_blocking_ratio", "On the leader: the share of requests for titles on disk that would be refused at the forecast's peak.")(*blocking)
	}
	st := state.Get(c.Store, c.read)
	gauge("applied_index", "The place in the log of the last command applied.")(float64(st.Index))
	gauge("moves_paused", "1 while automatic moves are paused.")(bit(st.Paused))
	gauge("quality_floor_bits_per_second", "The cluster's quality floor, or 0 if it has none.")(float64(st.QualityFloor))
	gauge("titles", "Titles in the catalogue.")(float64(st.titles))
	gauge("titles_unreachable", "Titles with no verified copy on a source that is up.")(float64(len(st.unreachable)))
	gauge("titles_below_minimum", "Titles with fewer verified copies than their minimum.")(float64(len(st.short) + len(st.unreachable)))
	up := gauge("source_up", "1 if the source is up.", "source", "kind")
	streams := gauge("source_streams", "Streams on the source, unused tickets included.", "source")
	load := gauge("source_load_ratio", "The largest share of any limit that the source's streams take.", "source")
	reserved := gauge("source_reserved_bits_per_second", "Bandwidth that the source's streams reserve, unused tickets included.", "source")
	inUse := gauge("source_in_use_bits_per_second", "Bandwidth that the source's streams have used in the last few seconds.", "source")
	slowed := gauge("source_slowed_streams", "Streams on the source that may be playing a lower rendition for want of bandwidth.", "source")
	storage := gauge("source_storage_bytes", "The source's storage.", "source")
	stored := gauge("source_stored_bytes", "Storage taken, by class of replica.", "source", "class")
	moves := gauge("source_moves", "Moves in flight on the source.", "source")
	missing := gauge("source_missing_titles", "Titles adopted from a folder or bucket whose files have vanished or changed.", "source")
	collectPartial(out, st.sources)
	for _, s := range st.sources {
		up(bit(s.up), s.ID, s.Kind)
		streams(float64(s.Streams), s.ID)
		load(s.Load, s.ID)
		reserved(float64(s.Used.Network), s.ID)
		inUse(float64(s.InUse), s.ID)
		slowed(float64(s.Slowed), s.ID)
		if s.Archive == nil {
			storage(float64(s.Storage), s.ID)
		} else {
			missing(float64(s.Archive.Missing), s.ID)
		}
		stored(float64(s.usage.Active), s.ID, "active")
		stored(float64(s.usage.Retiring), s.ID, "retiring")
		stored(float64(s.usage.Spare), s.ID, "spare")
		moves(float64(s.Moves), s.ID)
	}
}

// reading is what a scrape needs of the state. Making the metrics takes far
// longer than taking it, and changes need not wait for that.
type reading struct {
	state.Settings
	titleFaults
	titles  int
	sources []sourceReading
}

type sourceReading struct {
	api.Source
	up    bool
	usage cluster.Usage
}

func (c collector) read(st *state.State) reading {
	r := reading{Settings: st.Settings, titleFaults: titleHealth(st), titles: st.TitleCount(), sources: make([]sourceReading, len(st.Sources()))}
	for i, source := range st.Sources() {
		r.sources[i] = sourceReading{c.Source(st, source), source.Up, st.Usage(source.ID)}
	}
	return r
}

func bit(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
