package container

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/units"
)

const (
	// loopbackBlock is what is fetched at a time for ffprobe, which asks for all the rest of a file and then hangs up.
	loopbackBlock = int64(256 * units.KiB)
	// loopbackBudget ends the reading of a file that ffprobe cannot judge from its start and its end.
	loopbackBudget = 64 * units.MiB
)

// loopback lets ffprobe seek in a file that has no local path.
type loopback struct {
	mu      sync.Mutex
	file    *filetree.Reader // nil once it has stopped
	fetched units.Bytes
}

// serveOnLoopback returns a secret URL of the file. Nothing reads the file once stop has returned.
func serveOnLoopback(ctx context.Context, file *filetree.Reader) (url string, stop func() error, err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, filetree.Unreadable(fmt.Errorf("cannot offer it to ffprobe: %w", err))
	}
	l, secret, routes := &loopback{file: file}, "/"+rand.Text(), http.NewServeMux()
	routes.HandleFunc("GET "+secret, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/octet-stream")
		http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(l, 0, file.Size()))
	})
	server := &http.Server{Handler: routes, ReadHeaderTimeout: ffprobeTimeout, ConnState: func(c net.Conn, state http.ConnState) {
		if tcp, ok := c.(*net.TCPConn); ok && state == http.StateNew {
			_ = tcp.SetWriteBuffer(int(loopbackBlock / 2)) // the usual buffer only fetches megabytes in vain
		}
	}}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) }) // ffprobe reports a server that has failed
	return "http://" + listener.Addr().String() + secret, func() error {
		server.Close()
		serving.Wait()
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.file = nil; l.fetched > loopbackBudget {
			return fmt.Errorf("ffprobe finds no duration in the first %s that it reads: %w", loopbackBudget, errUnrecognised)
		}
		return nil
	}, nil
}

func (l *loopback) ReadAt(p []byte, offset int64) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file == nil {
		return 0, net.ErrClosed
	}
	if missing := offset + l.file.Held(offset); missing < offset+int64(len(p)) {
		if l.fetched += units.Bytes(loopbackBlock); l.fetched > loopbackBudget {
			return 0, io.ErrUnexpectedEOF
		}
		l.file.Extend(offset, missing-offset+loopbackBlock)
	}
	return l.file.ReadAt(p, offset)
}
