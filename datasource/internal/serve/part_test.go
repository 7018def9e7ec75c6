package serve

import (
	"context"
	"io"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"example.com/vodplane/internal/wire/protocol"
)

// unopenable is a replica whose files cannot be opened.
type unopenable struct {
	Replica
	err error
}

func (u unopenable) Open(context.Context, string) (io.ReadSeekCloser, error) { return nil, u.err }

func TestAPartIsNotFoundOnlyIfTheTitleHasNoSuchFile(t *testing.T) {
	for name, c := range map[string]struct {
		replica Replica
		status  int
	}{
		"no such file":      {unopenable{err: ErrNoSuchFile}, http.StatusNotFound},
		"no free handle":    {unopenable{err: syscall.EMFILE}, http.StatusServiceUnavailable},
		"a read that fails": {unreachable{ReadSeeker: strings.NewReader("bytes")}, http.StatusServiceUnavailable},
	} {
		if _, answer := get(t, c.replica, protocol.ContentPrefix+"ticket/film?"+protocol.FileParameter+"=film.mp4"); answer.Code != c.status {
			t.Errorf("%s: the answer is %d, want %d", name, answer.Code, c.status)
		}
	}
}
