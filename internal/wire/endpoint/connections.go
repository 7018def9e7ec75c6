package endpoint

import (
	"net"
	"net/http"
	"sync"
	"time"
)

// newConnections tracks connections that have sent no request. Browsers and
// Go clients open such spares, and each would hold up a shutdown for seconds.
type newConnections struct{ set sync.Map }

func (n *newConnections) track(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		n.set.Store(conn, nil)
	case http.StateActive, http.StateClosed:
		n.set.Delete(conn)
	default:
	}
}

// close leaves each a moment for a request that is on its way.
func (n *newConnections) close() {
	for conn := range n.set.Range {
		_ = conn.(net.Conn).SetReadDeadline(time.Now().Add(200 * time.Millisecond)) // it may be closed already
	}
}
