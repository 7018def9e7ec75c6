package rpc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"example.com/vodplane/internal/auth/secrets"
)

const dialTime, handshakeTime = 3 * time.Second, 5 * time.Second

// NewHTTPClient returns a client for traffic within a cluster. It uses no
// proxy and follows no redirect. tlsConfig may be nil.
func NewHTTPClient(tlsConfig *tls.Config) *http.Client {
	transport := newTransport()
	transport.TLSClientConfig = tlsConfig
	return newClient(transport)
}

// NewMemberClient is NewHTTPClient for a process that calls those of its
// cluster with a name, directly or through a TLS proxy in front of them.
func NewMemberClient(node secrets.Node, name string) *http.Client {
	transport := newTransport()
	if node.Secured() {
		transport.DialTLSContext = (&memberDialer{node: node, name: name}).dial
	}
	return newClient(transport)
}

func newTransport() *http.Transport {
	return &http.Transport{
		DialContext:         (&net.Dialer{Timeout: dialTime}).DialContext,
		TLSHandshakeTimeout: handshakeTime,
		MaxIdleConnsPerHost: 256,
		IdleConnTimeout:     time.Minute,
		DisableCompression:  true,
	}
}

func newClient(transport *http.Transport) *http.Client {
	return &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// memberDialer finds out whether an address is a process or a proxy. One
// handshake cannot serve both: a process must be asked for the name of its
// role, or it may show its --tls-cert, and a proxy for the name of its host.
type memberDialer struct {
	node    secrets.Node
	name    string
	proxies sync.Map // the addresses that were proxies when last reached
}

func (d *memberDialer) dial(ctx context.Context, network, address string) (net.Conn, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	_, wasProxy := d.proxies.Load(address)
	failures := map[bool]error{}
	for _, proxy := range []bool{wasProxy, !wasProxy} {
		raw, err := (&net.Dialer{Timeout: dialTime}).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		config := d.node.Dialing(d.name)
		if proxy {
			config = d.node.DialingProxy(d.name, host)
		}
		conn := tls.Client(raw, config)
		limited, cancel := context.WithTimeout(ctx, handshakeTime)
		err = conn.HandshakeContext(limited)
		cancel()
		switch {
		case err == nil && proxy:
			d.proxies.Store(address, nil)
			return conn, nil
		case err == nil:
			d.proxies.Delete(address)
			return conn, nil
		}
		if _ = raw.Close(); errors.Is(err, context.DeadlineExceeded) {
			return nil, fmt.Errorf("no TLS handshake within %s", handshakeTime)
		}
		failures[proxy] = err
	}
	// Only the second cause is wrapped. A proxy always fails the first check, and
	// a caller that saw that would take a passing fault for a wrong certificate.
	return nil, fmt.Errorf("as a process of this cluster: %s; as a proxy: %w", failures[false].Error(), failures[true])
}
