package serve

import (
	"context"
	"io"
	"net/http"
	"strconv"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/ladder"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// indexWait is the longest that a segment waits for the playlists to be read. That
// begins with the viewer's first playlist, so as a rule it is over by then.
const indexWait = 250 * time.Millisecond

// stepOf returns the rendition that a viewer's request is for, or zero if it tells of none.
func (s *Server) stepOf(permit *ticket.Ticket, replica Replica, name string) ladder.Step {
	if !permit.Adaptive() {
		return ladder.Step{}
	}
	wait := indexWait
	if manifest.IsPlaylist(name) {
		wait = 0
	}
	title := permit.Title
	return s.ladders.Get(replica.Info().Version, wait, func(ctx context.Context) *ladder.Index {
		index, err := readIndex(ctx, replica)
		if err != nil {
			s.config.Logger.Warn("cannot read a title's playlists, so its viewers keep their first reservations", "title", title, "error", err)
		}
		return index
	}).StepOf(name)
}

func readIndex(ctx context.Context, replica Replica) (*ladder.Index, error) {
	files, err := replica.Manifest(ctx)
	if err != nil {
		return nil, err
	}
	return ladder.Read(ctx, files, func(o filetree.Object, p []byte, offset int64) (int, error) {
		file, err := replica.Open(ctx, o.Path)
		if err != nil {
			return 0, err
		}
		defer file.Close()
		return readAt(file, p, offset)
	})
}

// readAt fills p, and asks a remote file's store for no more than that.
func readAt(file io.ReadSeeker, p []byte, offset int64) (int, error) {
	_, err := file.Seek(offset, io.SeekStart)
	if remote, ok := file.(RemoteFile); ok && err == nil {
		err = remote.Begin(int64(len(p)))
	}
	if err != nil {
		return 0, err
	}
	return io.ReadFull(file, p)
}

// serveRenditions tells a controller a title's renditions.
func serveRenditions(w http.ResponseWriter, r *http.Request, replica Replica) error {
	query := r.URL.Query()
	bitRate, err := strconv.ParseInt(query.Get(protocol.BitRateParameter), 10, 64)
	if err != nil || bitRate <= 0 {
		return problem.New(problem.Invalid, "the parameter %s must be a number above zero", protocol.BitRateParameter)
	}
	index, err := readIndex(r.Context(), replica)
	if err != nil {
		return problem.New(problem.Unavailable, "the source cannot read the title's playlists: %v", err)
	}
	endpoint.WriteJSON(w, index.Ladder(query.Get(protocol.EntryParameter), units.BitRate(bitRate)), nil)
	return nil
}
