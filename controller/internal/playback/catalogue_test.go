package playback

import (
	"crypto/sha256"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

func film() Viewer { return Viewer{Title: "film"} }

func (r *rig) commit(change state.Change) {
	r.t.Helper()
	for _, m := range []*member{r.c1, r.c2} {
		if err := m.Store.Apply(m.Store.Live().Index+1, state.Command{Change: change, At: time.Now()}); err != nil {
			r.t.Fatal(err)
		}
	}
}

// source adds one that takes so many streams.
func (r *rig) source(id string, kind cluster.Kind, streams int64) {
	r.commit(&state.RaiseLevel{Level: feature.Level2})
	agent := state.Agent{URL: "http://" + id, Boot: id, Capacity: units.TB, Limits: resource.Vector{Streams: streams}}
	r.commit(&state.Register{ID: id, KindTag: kind.Tag(), Agent: agent, Level: feature.Level2, Writable: kind == cluster.Folder})
	r.commit(&state.Report{Source: id, Audit: true})
	r.heartbeat(id)
}

func (r *rig) heartbeat(sources ...string) {
	for _, id := range sources {
		r.c1.Ledger.Report(admission.LoadReport{Source: id}, time.Now())
		r.c2.Ledger.Report(admission.LoadReport{Source: id}, time.Now())
	}
}

// lose stops a source's agent.
func (r *rig) lose(id string) {
	r.dead[id] = true
	r.c1.Ledger.Report(admission.LoadReport{Source: id, Leaving: true}, time.Now())
	r.c2.Ledger.Report(admission.LoadReport{Source: id, Leaving: true}, time.Now())
	r.commit(&state.MarkDown{Sources: map[string]string{id: id}})
}

// threeDisks puts "film" on a, b and c, which a few viewers prefer in that order.
func (r *rig) threeDisks() {
	r.source("a", cluster.Disk, 1000)
	r.source("b", cluster.Disk, 100)
	r.source("c", cluster.Disk, 10)
	r.title("film", "first", "a", "b", "c")
}

// oneSlot puts "film" on a, which takes one stream.
func (r *rig) oneSlot() {
	r.source("a", cluster.Disk, 1)
	r.title("film", "first", "a")
}

// onTape puts "film" on tape alone, beside an empty disk a.
func (r *rig) onTape() {
	r.source("a", cluster.Disk, 10)
	r.source("tape", cluster.Tape, 0)
	r.title("film", "first", "tape")
}

func versionOf(content string) manifest.Digest { return sha256.Sum256([]byte(content)) }

// title adds a title of an hour, or replaces it.
func (r *rig) title(id, content string, sources ...string) {
	r.t.Helper()
	media := state.Media{Entry: content + ".mp4", Duration: time.Hour, BitRate: units.Mbps}
	r.commit(&state.BeginIngest{ID: id, Ingest: content, Size: 1, MinCopies: 1, Media: media, Replace: true})
	key := id
	if r.c1.Store.Title(id) != nil {
		key = r.c1.Store.Clone().Replacement(id).Key
	}
	for _, source := range sources {
		r.copyTo(source, key, content)
		key = id
	}
}

func (r *rig) copyTo(source, key, content string) {
	r.t.Helper()
	r.commit(&state.StartMoves{Steps: []cluster.Step{{Title: key, Move: cluster.Move{Op: cluster.Copy, Source: source, Reason: cluster.ForDemand, Cartridges: 1}}}})
	r.finish(source, key, cluster.Copied, versionOf(content))
}

func (r *rig) finish(source, key string, result cluster.Result, digest manifest.Digest) {
	r.t.Helper()
	title := r.c1.Store.Clone().Entry(key)
	outcome := cluster.Outcome{Result: result, Generation: max(title.Move(source).Generation, title.Replica(source).Generation)}
	r.commit(&state.Report{Source: source, Outcomes: []state.Outcome{{Title: title.Name(), Outcome: outcome, Digest: digest, Size: 1}}})
}

// loseOldVersion has a source report that its replica of the old version of "film" is gone.
func (r *rig) loseOldVersion(source string) {
	r.finish(source, r.c1.Store.Clone().OtherVersions("film")[0].Key, cluster.Lost, manifest.Digest{})
}

// play admits a viewer of "film" on a source, and returns the ticket too.
func (r *rig) play(source string) (Grant, *ticket.Ticket) {
	r.t.Helper()
	grant := r.granted(source)(r.c1.Play(r.t.Context(), film(), 0))
	return grant, r.ticketOf(grant)
}

func (r *rig) ticketOf(g Grant) *ticket.Ticket {
	r.t.Helper()
	t := r.c1.Recognise("film", protocol.Pass(g.Source, g.Ticket))
	if t == nil {
		r.t.Fatalf("%+v has no ticket to play by", g)
	}
	return t
}

// reserved returns the streams that a controller's ledger has on each of some sources.
func (m *member) reserved(sources ...string) (streams []int64) {
	for _, id := range sources {
		streams = append(streams, m.Ledger.SourceStatus(id, time.Now()).Used.Streams)
	}
	return streams
}

// takeRequests returns the requests for "film" since the last call.
func (m *member) takeRequests() int { return m.Viewers.TakeDemand()["film"].Requests }

// counted returns the viewers that the metrics have with a result.
func (m *member) counted(result admission.ResultCode) float64 {
	return testutil.ToFloat64(m.metrics.results[result])
}

// shown returns the admitted viewers in the dashboard's history.
func (m *member) shown() (admitted int) {
	for _, step := range m.History.Over(time.Hour, time.Now()).Steps {
		admitted += step.Admitted
	}
	return admitted
}
