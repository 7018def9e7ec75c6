package httpapi

import (
	"cmp"
	"context"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/replacement"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	defaultMinCopies = 2
	// holdTime is how long an answer about an ingest waits for better news.
	holdTime = time.Second
)

func (s *Server) addIngestRoutes() {
	serve(s, op("POST /v1/ingests", access.Admin, leader, "begin-ingest", "Find the agent to upload a title to"), s.beginIngest)
	perform(s, op("DELETE /v1/ingests/{id}", access.Admin, leader, "abort-ingest", "Give up an upload"), s.abortIngest)
	serve(s, op("POST /v1/titles/{id}/repair", access.Admin, leader, "repair-title", "Find the agent to upload the original of a damaged title to"), s.beginRepair)
	serve(s, op("GET /v1/titles/{id}/durability", access.Read, confirmed, "get-durability", "Wait up to a second for a title's minimum of copies"), s.durability)
}

type ingestRequest struct {
	api.NewTitle
	protocol.IngestAttempt
}

func (s *Server) beginIngest(ctx context.Context, in *struct{ Body ingestRequest }) (ingest protocol.Ingest, err error) {
	r := in.Body
	r.ID = s.Store.TitleID(r.ID)
	if err := state.CheckTitleID(r.ID); err != nil {
		return ingest, err
	}
	if err := manifest.CheckName(r.Entry); err != nil {
		return ingest, problem.New(problem.Invalid, "entry: %v", err)
	}
	if r.Replace {
		if err := s.Node.RequireLevel(ctx, feature.Level2, "replacing a title"); err != nil {
			return ingest, err
		}
	}
	// A used id is refused here too, so that adding a library again appends nothing to the log.
	if !r.Again && (r.Replace || s.Store.Title(r.ID) == nil) {
		if s.BeforeUpload != nil {
			if err := s.BeforeUpload(r.Size); err != nil {
				return ingest, err
			}
		}
		media := state.Media{Entry: r.Entry, Duration: units.Seconds(r.DurationSeconds), BitRate: r.BitRate, Memory: r.Memory, CPU: r.CPU, Revenue: cmp.Or(r.Revenue, 1)}
		begin := &state.BeginIngest{ID: r.ID, Ingest: r.Ingest, Size: r.Size, MinCopies: cmp.Or(r.MinCopies, defaultMinCopies), Media: media, Replace: r.Replace}
		if err := s.Node.Commit(ctx, begin); err != nil {
			return ingest, err
		}
	}
	s.Store.WaitForTitle(ctx, holdTime, r.ID, func(st *state.State) bool {
		ingest, err = s.locateIngest(st, r)
		return err != nil || ingest.UploadURL != ""
	})
	if err == nil && ingest.UploadURL == "" {
		ingest.Waiting = string(s.whyIngestWaits(r.ID))
	}
	return ingest, err
}

func (s *Server) whyIngestWaits(id string) cluster.Cause {
	key := id
	if s.Store.Title(id) != nil {
		key = replacement.UploadKey(id)
	}
	waiting := cluster.Queued
	for _, stall := range s.Reconciler.Last().Stalls {
		if stall.Title == key {
			waiting = stall.Cause
		}
	}
	return waiting
}

func (s *Server) locateIngest(st *state.State, r ingestRequest) (protocol.Ingest, error) {
	t := st.Uploaded(r.ID, r.Ingest, r.Replace)
	switch {
	case t == nil || t.Stage == cluster.Removed:
		return protocol.Ingest{}, problem.New(problem.NoRoom, "title %q fits nowhere: %s", r.ID, s.Reporter.NoRoomFor(st, r.Size))
	case t.Ingest != r.Ingest || t.Visible():
		return protocol.Ingest{}, problem.New(problem.Conflict, "the id %q is in use", r.ID)
	}
	if move, ok := t.Upload(); ok {
		return s.uploadTo(st, t, move), nil
	}
	return protocol.Ingest{}, nil
}

func (s *Server) uploadTo(st *state.State, t *state.Title, move cluster.Move) protocol.Ingest {
	now := time.Now()
	permit := ticket.Ticket{
		Purpose: ticket.Upload, Title: t.Name(), Source: move.Source,
		Stream: ticket.NewStreamID(move.Generation, 0), Expires: now.Add(24 * time.Hour),
	}
	signed := s.Store.Live().Keyring.Sign(&permit, s.Ledger.SourceStatus(move.Source, now).Key)
	return protocol.Ingest{Source: move.Source, UploadURL: protocol.TitleURL(st.Source(move.Source).URL, protocol.UploadPrefix, signed, t.Name())}
}

// abortIngest gives up the upload of a new title, or of one that is being repaired.
func (s *Server) abortIngest(ctx context.Context, in *struct {
	ID     string `path:"id"`
	Ingest string `query:"ingest" required:"true"`
	Source string `query:"source" doc:"The source that failed to take the upload, if one did, so that the next goes elsewhere"`
	Cause  string `query:"cause" maxLength:"1000" doc:"How it failed"`
}) error {
	if s.Store.Source(in.Source) != nil {
		s.Reconciler.NoteFailedUpload(in.Source, in.Cause)
	}
	if t := s.Store.Title(in.ID); t != nil {
		next := state.Get(s.Store, func(st *state.State) *state.Title { return st.Replacement(t.Name()) })
		if _, repairing := t.Upload(); repairing && (next == nil || next.Ingest != in.Ingest) {
			return s.Reconciler.CancelRepair(ctx, t.Name())
		}
	}
	return s.Node.Commit(ctx, &state.AbortIngest{ID: in.ID, Ingest: in.Ingest})
}

func (s *Server) durability(ctx context.Context, in *byID) (d protocol.Durability, err error) {
	s.Store.WaitFor(ctx, holdTime, func(st *state.State) bool {
		t := st.Entry(in.ID)
		if t == nil || t.Stage == cluster.Removed {
			err = state.UnknownTitle(in.ID)
			return true
		}
		if next := st.Replacement(in.ID); next != nil && next.Stage == cluster.Ingesting {
			t = next
		}
		d = s.Reporter.Durability(st, t)
		return !d.Pending
	})
	if err == nil && !d.Pending {
		learning, cancel := context.WithTimeout(ctx, holdTime)
		defer cancel()
		s.Renditions.Learn(learning, in.ID)
		s.Playback.AwaitFollowers() // the title may have replaced another, which no viewer must get from now on
	}
	return d, err
}
