package objectarchive

import (
	"context"
	"io"
	"net/http"
	"slices"

	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

func (s *Source) newServer() *serve.Server {
	return serve.New(serve.Config{
		DataDir: s.DataDir, Limits: s.Limits, Link: s.link, Idle: s.Idle, Unwritable: s.ControlPlane.CheckFolderIdentity,
		Verifier: s.ControlPlane, Controller: s.ControlPlane.Controller, Metrics: s.Metrics, Logger: s.Logger,
		Find: func(title string, content ticket.Content) (serve.Replica, bool) {
			r, ok := s.find(title, content)
			return servedReplica{s, r}, ok
		},
		Heartbeat: func() protocol.Heartbeat {
			beat, _ := s.ControlPlane.Heartbeat(s, 0)
			return beat
		},
	})
}

func (s *Source) find(title string, content ticket.Content) (replica, bool) {
	r, ok := s.index.find(title, content)
	if !ok { // a viewer can be quicker than the answer to an offer
		s.offering.RLock()
		defer s.offering.RUnlock()
		r, ok = s.index.find(title, content)
	}
	return r, ok && s.ControlPlane.Fault() == nil
}

// verify asks the store whether it has a replica at this moment.
func (s *Source) verify(ctx context.Context, r replica) error {
	files, err := s.index.filesOf(r)
	if err != nil {
		return err
	}
	return s.Store.Verify(ctx, objectsOf(files))
}

// confirm is verify for when another copy will be given up on the strength of the answer.
func (s *Source) confirm(ctx context.Context, r replica) error {
	store, ok := s.Store.(Confirmer)
	if !ok {
		return s.verify(ctx, r)
	}
	files, err := s.index.filesOf(r)
	if err != nil {
		return err
	}
	return store.Confirm(ctx, objectsOf(files))
}

func (s *Source) serveConfirm(w http.ResponseWriter, request *http.Request, r replica) error {
	if r.Former {
		return problem.New(problem.Conflict, "%s: %v", r.Path, ErrChanged)
	}
	if err := s.confirm(request.Context(), r); err != nil {
		s.readFailed(request.Context(), r, err)
		return problem.New(problem.Conflict, "%v", err)
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// servedReplica implements serve.Replica.
type servedReplica struct {
	source  *Source
	replica replica
}

func (r servedReplica) Info() serve.Info {
	return serve.Info{Generation: r.replica.Generation, Version: r.replica.versionID(), Size: r.replica.Size, Medium: serve.InArchive}
}

// Open sends no request: the first goes out once the wanted range is known.
func (r servedReplica) Open(ctx context.Context, name string) (io.ReadSeekCloser, error) {
	found, holder, err := r.source.locate(r.replica, name)
	if err != nil {
		return nil, err
	}
	r.source.viewers.note(r.replica.Title)
	ctx, cancel := context.WithCancel(ctx)
	return &viewerFile{ctx: ctx, cancel: cancel, servedReplica: r, name: name, file: found, holder: holder}, nil
}

func (servedReplica) SendFailed(error) {} // a viewerFile reports its own failures

func (r servedReplica) Manifest(context.Context) (manifest.Manifest, error) {
	files, err := r.source.index.filesOf(r.replica)
	return manifestOf(files), err
}

func (r servedReplica) WriteContent(ctx context.Context, w io.Writer, wanted manifest.Manifest, offset units.Bytes) {
	files, err := r.source.index.filesOf(r.replica)
	if err == nil {
		files = slices.Clone(files[:len(wanted)])
		files[len(files)-1].Size = wanted[len(files)-1].Size
		content := r.source.readContent(ctx, files, offset, &r.source.metrics.copies)
		defer content.Close()
		_, _ = content.WriteTo(w) // a failure of w is the destination's to notice
		err = content.err
	}
	r.source.readFailed(ctx, r.replica, err)
}

func (r servedReplica) Suspect() {
	select {
	case r.source.suspects <- r.replica:
	default: // the next copy that fails says so again
	}
}
