package httpapi

import (
	"context"
	"errors"
	"io"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
)

// maxBackup bounds a backup that is restored: twice what the most titles take.
const maxBackup = 4 * units.GiB

func (s *Server) addClusterRoutes() {
	serve(s, op("GET /v1/cluster", access.Read, here, "get-cluster", "List the controllers and name the leader"),
		func(context.Context, *struct{}) (api.Cluster, error) { return s.Reporter.Cluster(), nil })
	serve(s, op("GET /v1/cluster/status", access.Read, leaderIfAny, "get-status", "Say what needs attention"),
		func(ctx context.Context, _ *struct{}) (api.Status, error) { return s.Reporter.Status(ctx), nil })
	serve(s, op("GET /v1/cluster/hash", access.Read, here, "get-state-hash", "Hash this controller's state"), s.stateHash)
	serve(s, op("PATCH /v1/cluster", access.Admin, leader, "update-cluster", "Pause or resume automatic moves"), s.updateCluster)
	perform(s, op("POST /v1/cluster/leader", access.Admin, leader, "transfer-leadership", "Hand leadership to another controller"),
		func(ctx context.Context, in *struct{ Body api.LeaderTransfer }) error {
			return s.Node.TransferLeadership(ctx, in.Body.To)
		})
	perform(s, op("DELETE /v1/cluster/members/{id}", access.Admin, leader, "remove-member", "Remove a controller"),
		func(ctx context.Context, in *byID) error { return s.Node.RemoveMember(ctx, in.ID) })

	file := map[string]*huma.MediaType{"application/octet-stream": {}}
	s.handleDescribed(op("GET /v1/cluster/backup", access.Admin, confirmed, "backup", "Download the state"), s.backup,
		func(o *huma.Operation) { o.Responses["200"] = &huma.Response{Description: "The backup", Content: file} })
	s.handleDescribed(op("POST /v1/cluster/restore", access.Admin, leader, "restore", "Check a backup, and replace the state with it"), s.restore,
		func(o *huma.Operation) {
			o.RequestBody = &huma.RequestBody{Required: true, Content: file}
			o.Responses["204"] = &huma.Response{Description: "Restored"}
		})
}

func (s *Server) stateHash(context.Context, *struct{}) (api.StateHash, error) {
	st := s.Store.Clone()
	sum, err := st.WriteSnapshot(io.Discard)
	return api.StateHash{Index: st.Index, Hash: sum.String()}, err
}

func (s *Server) updateCluster(ctx context.Context, in *struct{ Body api.ClusterUpdate }) (_ api.Cluster, err error) {
	if paused := in.Body.Paused; paused != nil {
		err = s.commitAndPlan(ctx, &state.SetPaused{Paused: *paused})
	}
	return s.Reporter.Cluster(), err
}

func (s *Server) backup(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/octet-stream")
	_, _ = s.Store.Clone().AsBackup().WriteSnapshot(w) // only the client can fail, and a cut backup fails its checksum
}

func (s *Server) restore(w http.ResponseWriter, r *http.Request) {
	backup, err := state.ReadSnapshot(http.MaxBytesReader(w, r.Body, int64(maxBackup)))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		err = problem.New(problem.OverLimit, "the backup is over the limit of %s", maxBackup)
	} else if err != nil {
		err = problem.New(problem.Invalid, "nothing was restored: %v", err)
	} else {
		err = s.Node.Restore(atMostOnce(r.Context(), r), backup)
	}
	if err != nil {
		problem.Write(w, err)
		return
	}
	s.Logger.Warn("restored a backup", "titles", backup.TitleCount())
	w.WriteHeader(http.StatusNoContent)
}
