// Package nearby carries HTTP requests between the daemons of one process, with no socket between them.
//
// The handler runs as a coroutine of its caller, who reads the handler's files straight into a buffer of
// its own. Both sides see what they would see over a connection, so neither needs code for this case. One thing
// differs: a caller cannot leave a handler that hangs in a system call, as on a disk that never answers.
package nearby

import (
	"errors"
	"net/http"
	"sync"
)

// Servers is the daemons of one process. The zero value has none, and is safe for concurrent use.
type Servers struct {
	handlers sync.Map // by host and port
}

// Add has a handler answer the requests for a host and port, until remove is called.
func (s *Servers) Add(host string, handler http.Handler) (remove func()) {
	s.handlers.Store(host, handler)
	return func() { s.handlers.Delete(host) }
}

// Transport returns one that hands a request without a body to its server, if that is one of these.
// It gives the rest to network, or with nil fails them.
func (s *Servers) Transport(network http.RoundTripper) http.RoundTripper {
	return transport{s, network}
}

type transport struct {
	servers *Servers
	network http.RoundTripper
}

func (t transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if handler, found := t.servers.handlers.Load(r.URL.Host); found && r.Body == nil {
		return call(handler.(http.Handler), r)
	}
	if t.network == nil {
		return nil, errors.New("no daemon of this process serves there")
	}
	return t.network.RoundTrip(r)
}

// CloseIdleConnections is what an http.Client looks for.
func (t transport) CloseIdleConnections() {
	if network, ok := t.network.(interface{ CloseIdleConnections() }); ok {
		network.CloseIdleConnections()
	}
}
