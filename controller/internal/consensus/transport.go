package consensus

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/clock"
)

// handshake opens each Raft connection in both directions.
type handshake [sha256.Size]byte

// streamLayer gives Raft's stock transport what it lacks: mutual TLS and the
// identity of the group. Until open is called it hangs up on everyone, so an
// empty log cannot vote.
type streamLayer struct {
	listener net.Listener
	address  advertised
	secrets  secrets.Node
	// fault, while it returns an error, breaks every connection.
	fault    func() error
	logger   *slog.Logger
	greeting atomic.Pointer[handshake]
	accepted chan net.Conn

	ctx     context.Context // ends when the layer is closed, and takes every connection with it
	stop    context.CancelFunc
	workers sync.WaitGroup
}

func newStreamLayer(listener net.Listener, address string, s secrets.Node, fault func() error, logger *slog.Logger) *streamLayer {
	l := &streamLayer{listener: listener, address: advertised(address), secrets: s, fault: fault, logger: logger, accepted: make(chan net.Conn)}
	l.ctx, l.stop = context.WithCancel(context.Background())
	l.workers.Go(l.listen)
	return l
}

func (l *streamLayer) open(group string) {
	g := handshake(sha256.Sum256([]byte("vodplane raft 1 " + group)))
	l.greeting.Store(&g)
}

func (l *streamLayer) listen() {
	for {
		raw, err := l.listener.Accept()
		if err != nil {
			if !clock.Sleep(l.ctx, 50*time.Millisecond) {
				return
			}
			continue
		}
		l.workers.Go(func() {
			conn := l.own(raw)
			if config := l.secrets.AcceptingControllers(); config != nil {
				conn = tls.Server(conn, config)
			}
			if err := l.shakeHands(conn, 5*time.Second); err != nil {
				l.logger.Debug("refused a Raft connection", "from", raw.RemoteAddr(), "error", err)
				return
			}
			select {
			case l.accepted <- conn:
			case <-l.ctx.Done():
			}
		})
	}
}

// shakeHands exchanges greetings, and closes the connection if they differ.
func (l *streamLayer) shakeHands(conn net.Conn, timeout time.Duration) (err error) {
	defer func() {
		if err != nil {
			_ = conn.Close()
		}
	}()
	ours := l.greeting.Load()
	if ours == nil {
		return errors.New("this controller has not joined a cluster")
	}
	_ = conn.SetDeadline(time.Now().Add(timeout))
	if _, err := conn.Write(ours[:]); err != nil {
		return err
	}
	var theirs handshake
	if _, err := io.ReadFull(conn, theirs[:]); err != nil {
		return err
	}
	if theirs != *ours {
		return fmt.Errorf("the controller at %s belongs to another cluster", conn.RemoteAddr())
	}
	return conn.SetDeadline(time.Time{})
}

func (l *streamLayer) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	timeout = min(timeout, answerTime)
	raw, err := (&net.Dialer{Timeout: timeout}).DialContext(l.ctx, "tcp", string(address))
	if err != nil {
		return nil, err
	}
	conn := l.own(raw)
	if config := l.secrets.Dialing(secrets.ControllerName); config != nil {
		conn = tls.Client(conn, config)
	}
	if err := l.shakeHands(conn, timeout); err != nil {
		return nil, err
	}
	return conn, nil
}

func (l *streamLayer) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *streamLayer) Close() error {
	l.stop()
	_ = l.listener.Close() // it fails when closed twice
	l.workers.Wait()
	return nil
}

func (l *streamLayer) Addr() net.Addr { return l.address }

// own ties a connection's life to the layer's.
func (l *streamLayer) own(conn net.Conn) net.Conn {
	return ownedConn{conn, l.fault, context.AfterFunc(l.ctx, func() { _ = conn.Close() })}
}

type ownedConn struct {
	net.Conn
	fault  func() error
	disown func() bool
}

func (c ownedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if fault := c.fault(); fault != nil {
		return 0, fault
	}
	return n, err
}

func (c ownedConn) Write(p []byte) (int, error) {
	if fault := c.fault(); fault != nil {
		return 0, fault
	}
	return c.Conn.Write(p)
}

func (c ownedConn) Close() error {
	c.disown()
	return c.Conn.Close()
}

type advertised string

func (advertised) Network() string  { return "tcp" }
func (a advertised) String() string { return string(a) }
