package disk

import (
	"cmp"
	"context"
	"errors"
	"io"

	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

func (s *Source) newServer() *serve.Server {
	return serve.New(serve.Config{
		DataDir: s.DataDir, Limits: s.Limits, Link: s.link, Idle: s.Idle,
		Verifier: s.ControlPlane, Controller: s.ControlPlane.Controller, Metrics: s.Metrics, Logger: s.Logger,
		Find: func(title string, content ticket.Content) (serve.Replica, bool) {
			replica, ok := s.store.Find(title, content)
			return servedReplica{s, replica}, ok
		},
		FindPartial: s.findPartial,
		Unwritable: func() error {
			if fault := s.store.Fault(); fault != nil {
				return fault // without waiting for a disk that hangs
			}
			return s.store.Probe()
		},
		Heartbeat: func() protocol.Heartbeat {
			beat, _ := s.ControlPlane.Heartbeat(s, 0)
			return beat
		},
	})
}

// servedReplica implements serve.Replica, and sets the replica aside when a read of it fails.
type servedReplica struct {
	source  *Source
	replica store.Replica
}

func (r servedReplica) Info() serve.Info {
	info := serve.Info{Generation: r.replica.Generation, Version: cmp.Or(r.replica.Version, r.replica.Digest), Size: r.replica.Size}
	if !r.replica.Version.IsZero() {
		info.Medium = serve.Adopted
	}
	return info
}

func (r servedReplica) Open(_ context.Context, name string) (io.ReadSeekCloser, error) {
	file, err := r.source.store.OpenFile(r.replica, name)
	if errors.Is(err, store.ErrNoSuchFile) {
		return nil, serve.ErrNoSuchFile
	}
	r.source.readFailed(r.replica, err)
	return file, err
}

func (r servedReplica) SendFailed(err error) { r.source.readFailed(r.replica, store.ReadFailure(err)) }

func (r servedReplica) Manifest(context.Context) (manifest.Manifest, error) {
	files, err := r.source.store.Manifest(r.replica)
	r.source.readFailed(r.replica, err)
	return files, err
}

func (r servedReplica) WriteContent(_ context.Context, w io.Writer, files manifest.Manifest, offset units.Bytes) {
	r.source.readFailed(r.replica, r.source.store.WriteContent(w, r.replica, files, offset))
}

func (r servedReplica) Suspect() { r.source.suspect(r.replica.Generation) }
