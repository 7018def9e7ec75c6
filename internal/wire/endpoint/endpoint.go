// Package endpoint is the HTTP server that a controller, an agent and a gateway
// each run, with the rule that only loopback may go without secrets.
package endpoint

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/wire/nearby"
	"example.com/vodplane/internal/wire/rpc"
)

// Config says where and how a daemon serves HTTP.
type Config struct {
	// Listen is a host and port. Port 0 picks a free one.
	Listen string
	// Advertise is the URL by which others reach the daemon, if that is not where it listens.
	Advertise string
	// Secrets is the folder that vodplane init made for this daemon.
	Secrets string
	// PlainHTTP serves without TLS although there are secrets, as behind a proxy.
	PlainHTTP bool
	// TLSCert and TLSKey name a certificate to show to clients outside the cluster.
	TLSCert, TLSKey string
	// Insecure allows any address without secrets.
	Insecure bool

	// These are set by the functions in hosted.go. They are pointers, so that configs can be compared.
	wrapper    *func(http.Handler) http.Handler
	neighbours *nearby.Servers
}

// Endpoint is a bound address.
type Endpoint struct {
	URL     string
	Secrets secrets.Node
	// Drain, if set before Serve, is how long a daemon that is stopping goes on
	// accepting requests while others are open. Without it, it accepts no more at once.
	Drain time.Duration
	// HTTP2, if set before Serve, offers that protocol to clients that use TLS.
	HTTP2 bool

	config   Config
	listener net.Listener
}

// Open loads the secrets and binds the address.
func Open(c Config) (*Endpoint, error) {
	e := &Endpoint{config: c}
	if err := e.loadSecrets(); err != nil {
		return nil, err
	}
	if c.Advertise != "" {
		urls, err := rpc.CleanURLs([]string{c.Advertise})
		if err != nil {
			return nil, fmt.Errorf("--advertise: %w", err)
		}
		e.URL = urls[0]
	}
	listener, address, err := e.Bind("--listen", c.Listen)
	if err != nil {
		return nil, err
	}
	switch e.listener = listener; {
	case e.URL != "":
	case e.usesTLS():
		e.URL = "https://" + address
	default:
		e.URL = "http://" + address
	}
	return e, nil
}

func (e *Endpoint) loadSecrets() (err error) {
	c := e.config
	if (c.TLSCert != "" || c.TLSKey != "") && (c.Secrets == "" || c.PlainHTTP) {
		return errors.New("--tls-cert needs --secrets, and cannot go with --plain-http")
	}
	if c.Secrets == "" {
		return nil
	}
	e.Secrets, err = secrets.Load(c.Secrets, c.TLSCert, c.TLSKey)
	return err
}

func (e *Endpoint) usesTLS() bool { return e.Secrets.Secured() && !e.config.PlainHTTP }

// Bind listens on the address that a flag gave, under the endpoint's rule. It
// also returns the host and port at which others can reach the listener.
func (e *Endpoint) Bind(flag, address string) (net.Listener, string, error) {
	host, _, err := net.SplitHostPort(address)
	var resolved *net.TCPAddr
	if err == nil {
		resolved, err = net.ResolveTCPAddr("tcp", address)
	}
	if err != nil {
		return nil, "", fmt.Errorf("%s %q is not a host and port such as 127.0.0.1:7400: %w", flag, address, err)
	}
	if !resolved.IP.IsLoopback() && !e.Secrets.Secured() && !e.config.Insecure {
		return nil, "", fmt.Errorf("%s %s is open to other machines: give --secrets, which vodplane init makes, or --insecure", flag, address)
	}
	listener, err := net.ListenTCP("tcp", resolved)
	if err != nil {
		return nil, "", fmt.Errorf("%s: %w", flag, err)
	}
	if resolved.IP == nil || resolved.IP.IsUnspecified() {
		host = outwardAddress()
	}
	return listener, net.JoinHostPort(host, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)), nil
}

// outwardAddress guesses how other machines know this one.
func outwardAddress() string {
	addresses, _ := net.InterfaceAddrs()
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.IsGlobalUnicast() && network.IP.To4() != nil {
			return network.IP.String()
		}
	}
	return "127.0.0.1"
}

// Close releases the address of an endpoint that will not be served.
func (e *Endpoint) Close() error { return e.listener.Close() }

const (
	// ShutdownTime is how long open requests may go on once a controller or an agent stops.
	ShutdownTime = 5 * time.Second
	// closingTime is what a daemon that has drained leaves for the requests that came last.
	closingTime = 250 * time.Millisecond
	// silenceTime is how long a connection may go without a whole request, its first one included. Clients open
	// spare connections and keep them for up to 90 s. If the server hung up first, a POST that crossed with that would fail.
	silenceTime = 2 * time.Minute
)

// Serve answers requests until ctx ends, then lets open ones finish. There is
// no write timeout, which would cut films short: handlers set their own.
func (e *Endpoint) Serve(ctx context.Context, handler http.Handler, logger *slog.Logger) error {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	watcher.Go(func() { e.Secrets.WatchCertificates(ctx, logger) })

	handler, leave := e.host(handler)
	defer leave()
	open := newConnections(e.Drain > 0)
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: silenceTime, IdleTimeout: silenceTime, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelDebug), ConnState: open.track, ConnContext: withCork,
	}
	server.RegisterOnShutdown(open.closeUnused)
	listener := e.listener
	if e.usesTLS() {
		var protocols []string
		if e.HTTP2 {
			protocols = []string{"h2", "http/1.1"}
		}
		listener = tls.NewListener(listener, e.Secrets.Serving(protocols...))
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	limit := ShutdownTime
	if e.Drain > 0 {
		open.awaitIdle(e.Drain)
		limit = closingTime
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), limit)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // only the listener can fail, and it is closed
	}
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
