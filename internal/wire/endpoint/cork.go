package endpoint

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"syscall"
)

// Cork joins the small writes to one connection into full packets. The zero value does nothing.
type Cork struct{ socket syscall.RawConn }

type corkKey struct{}

// withCork is an http.Server's ConnContext.
func withCork(ctx context.Context, conn net.Conn) context.Context {
	if secured, ok := conn.(*tls.Conn); ok {
		conn = secured.NetConn()
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		if socket, err := tcp.SyscallConn(); err == nil {
			return context.WithValue(ctx, corkKey{}, Cork{socket})
		}
	}
	return ctx
}

// CorkOf returns the cork of a request's connection, unless other requests share that.
func CorkOf(r *http.Request) (cork Cork) {
	if r.ProtoMajor == 1 {
		cork, _ = r.Context().Value(corkKey{}).(Cork)
	}
	return cork
}

// Set holds back a packet that is not full, or sends it. A writer must not pause while it is on.
func (c Cork) Set(on bool) {
	if c.socket != nil {
		_ = c.socket.Control(func(fd uintptr) { setCork(int(fd), on) }) // a write finds out that it is closed
	}
}
