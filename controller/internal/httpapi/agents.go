package httpapi

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"iter"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"

	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// addAgentRoutes adds the routes that only agents call.
func (s *Server) addAgentRoutes() {
	listToAgent(s, protocol.RegisterPath, confirmed, s.register)
	listToAgent(s, protocol.RegisterKindPath, confirmed, s.register)
	answerAgent(s, protocol.ReportPath, leader, s.report)
	answerAgent(s, protocol.OrdersPath, leader, s.orders)
	answerAgent(s, protocol.HeartbeatPath, here, s.heartbeat)
	answerAgent(s, protocol.PartialCheckPath, confirmed, s.checkPartial)
}

// answerAgent is answer for the agents of this cluster only.
func answerAgent[In agentMessage, Out any](s *Server, path string, where where, handler func(*http.Request, In) (Out, error)) {
	answer(s, path, access.Agent, where, fromOwnAgent(s, handler))
}

type agentMessage interface{ Who() protocol.Identity }

func fromOwnAgent[In agentMessage, Out any](s *Server, handler func(*http.Request, In) (Out, error)) func(*http.Request, In) (Out, error) {
	return func(r *http.Request, in In) (out Out, err error) {
		switch who, cluster := in.Who(), s.Store.Live().Cluster; {
		case cluster == "":
			return out, consensus.ErrNoLeader()
		case who.Cluster != "" && who.Cluster != cluster:
			return out, problem.New(problem.Conflict, "the data folder of agent %s belongs to cluster %s, but this is cluster %s", who.Source, who.Cluster, cluster)
		}
		return handler(r, in)
	}
}

func (s *Server) register(r *http.Request, in protocol.Registration) (none list[protocol.Holding], err error) {
	urls, err := rpc.CleanURLs([]string{in.URL})
	if err != nil || in.Disk == "" || in.Boot == "" || in.Storage <= 0 {
		return none, problem.New(problem.Invalid, "a registration needs a URL, an identity and some storage")
	}
	if !in.Known() {
		return none, problem.New(problem.Invalid, "this controller does not know the kind %q: upgrade it", in.Kind())
	}
	if in.Other != "" {
		if err := s.Node.RequireLevel(r.Context(), feature.Level2, "a source of kind "+string(in.Kind())); err != nil {
			return none, problem.New(problem.Unavailable, "%v", err) // no refusal, so that the agent waits
		}
	}
	agent := state.Agent{URL: urls[0], Disk: in.Disk, Boot: in.Boot, Capacity: in.Storage, Limits: in.Limits}
	change := &state.Register{ID: in.Source, KindTag: in.KindTag, Zone: in.Zone, Agent: agent, NewDisk: in.NewDisk}
	level := s.Store.Live().Level() // if it rises meanwhile, the agent is asked to register again
	if level >= feature.Level2 {
		change.Host, change.Level, change.Writable, change.Copies = in.Host, in.Level, in.Writable, in.Copies
	}
	if !state.Get(s.Store, change.Redundant) {
		if err := protocol.CheckID(in.Source); err != nil {
			return none, err
		}
		if err := s.Node.Commit(r.Context(), change); err != nil {
			return none, err
		}
		s.Logger.Info("source registered", "source", in.Source, "url", in.URL)
	}
	return state.Get(s.Store, func(st *state.State) list[protocol.Holding] {
		response := protocol.RegisterResponse{Cluster: st.Cluster, Keys: st.Keys, Level: level}
		if source := st.Source(in.Source); source != nil {
			response.Since = source.Since
		}
		return withHoldings(response, s.Orders.Holdings(st, in.Source))
	}), nil
}

func withHoldings(response protocol.RegisterResponse, holdings iter.Seq[protocol.Holding]) list[protocol.Holding] {
	const field = `"holdings":`
	text, _ := json.Marshal(response) // plain data
	before, after, _ := bytes.Cut(text, []byte(field+"null"))
	return list[protocol.Holding]{slices.Concat(before, []byte(field)), after, holdings}
}

func (s *Server) report(r *http.Request, in protocol.Report) (rpc.None, error) {
	for _, o := range in.Outcomes {
		if o.Result == protocol.Lost || o.Result == protocol.Corrupt || o.Result == protocol.Failed || o.Result == protocol.Unreadable {
			s.Logger.Warn("a source reports a fault", "source", in.Source, "title", o.Title, "fault", cmp.Or(o.Error, o.Stalled, string(o.Result)))
		}
	}
	s.Reconciler.NoteCopies(in.Source, in.Outcomes)
	change := reportAt(s.Store.Live().Level(), in)
	if state.Get(s.Store, change.Redundant) {
		return rpc.None{}, nil
	}
	return rpc.None{}, s.Node.Commit(r.Context(), change)
}

// reportAt returns as much of a report as a feature level can store. Even at level 1
// an agent may hold adopted titles, if the cluster has gone back to that level.
func reportAt(level feature.Level, in protocol.Report) *state.Report {
	change := &state.Report{Source: in.Source, Disk: in.Disk, Audit: in.Audit, Since: in.Since}
	for _, o := range in.Outcomes {
		outcome := state.Outcome{Title: o.Title, Digest: o.Digest, Size: o.Size, Error: o.Error}
		outcome.Outcome = cluster.Outcome{Result: cluster.Result(o.Result), Generation: o.Generation, Cartridges: o.Cartridges}
		if level >= feature.Level2 {
			outcome.Version, outcome.Paused = o.Version, o.Paused
		} else if !o.Version.IsZero() {
			outcome.Digest = manifest.Digest{} // so that it stays unknown, and is not taken for an upload of the same files
		}
		change.Outcomes = append(change.Outcomes, outcome)
	}
	return change
}

func (s *Server) orders(r *http.Request, poll protocol.Poll) (protocol.Orders, error) {
	// Polls that began together, as after an election, must not go on ending together.
	ctx, cancel := context.WithTimeout(r.Context(), protocol.PollTime-rand.N(protocol.PollTime/2))
	defer cancel()
	ctx, cancel = endingWith(ctx, s.Node.Term().Context())
	defer cancel()
	ctx, cancel = s.untilStopped(ctx)
	defer cancel()
	orders := s.Orders.Poll(ctx, poll)
	if r.Context().Err() != nil && r.Header.Get(forwardedHeader) == "" {
		// An agent does not hang up on its poll, so this is the first sign that it has died.
		s.Ledger.Suspect(poll.Source)
	}
	if !s.Node.Leading() || s.stopping.Err() != nil {
		return orders, consensus.ErrNoLeader()
	}
	return orders, nil
}

func (s *Server) heartbeat(r *http.Request, beat protocol.Heartbeat) (protocol.HeartbeatResponse, error) {
	s.Detector.RecordHeartbeat(beat)
	s.Reporter.NoteExpiry(beat.Source, beat.Certificates)
	if r.Header.Get(forwardedHeader) != "" {
		return protocol.HeartbeatResponse{}, nil // the agent will not see this answer, so it must carry nothing that is said only once
	}
	header := http.Header{"Authorization": r.Header["Authorization"], "Content-Type": {"application/json"}, forwardedHeader: {s.Node.ID}}
	s.Detector.RelayHeartbeat(s.stopping, header, beat)
	live := s.Store.Live()
	response := protocol.HeartbeatResponse{Membership: s.membership(live), End: s.Playback.ToEnd(beat), Release: s.Playback.ToRelease(beat)}
	response.Home = s.Ledger.HomeNews(beat.Source)
	if live.Keyring.Newest() > beat.Key {
		response.Keys = live.Keys
	}
	return response, nil
}

func (s *Server) membership(live *state.Live) protocol.Membership {
	membership := protocol.Membership{Controller: s.Node.ID, Leader: s.Node.Leading(), Index: live.Index}
	for _, id := range slices.Sorted(maps.Keys(live.Members)) {
		membership.Members = append(membership.Members, protocol.Member{ID: id, URL: live.Members[id]})
	}
	return membership
}
