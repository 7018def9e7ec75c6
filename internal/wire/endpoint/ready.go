package endpoint

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"example.com/vodplane/internal/wire/nearby"
	"example.com/vodplane/internal/wire/problem"
)

// CheckReady asks /readyz of the daemon that runs on this host with a config.
func CheckReady(ctx context.Context, c Config, timeout time.Duration) error {
	host, port, err := net.SplitHostPort(c.Listen)
	if err != nil || port == "0" {
		return fmt.Errorf("--listen %q is not a host and a fixed port, such as 127.0.0.1:7400", c.Listen)
	}
	if address, _ := netip.ParseAddr(host); host == "" || address.IsUnspecified() {
		host = "127.0.0.1" // either wildcard listens for IPv4 too
	}
	e := &Endpoint{config: c}
	if err := e.loadSecrets(); err != nil {
		return err
	}
	// A proxy that the environment names is for other hosts.
	transport := &http.Transport{DisableKeepAlives: true}
	target := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port), Path: "/readyz"}
	if e.usesTLS() {
		target.Scheme, transport.TLSClientConfig = "https", e.Secrets.Dialing(e.Secrets.Name())
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return checkReady(ctx, transport, target)
}

// CheckNeighbourReady asks /readyz of the daemon of this process that has a URL.
func CheckNeighbourReady(ctx context.Context, neighbours *nearby.Servers, daemon string) error {
	target, err := url.Parse(daemon)
	if err != nil {
		return err
	}
	return checkReady(ctx, neighbours.Transport(nil), url.URL{Scheme: target.Scheme, Host: target.Host, Path: "/readyz"})
}

func checkReady(ctx context.Context, transport http.RoundTripper, target url.URL) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return fmt.Errorf("%s does not answer: %w", &target, err)
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return nil
	}
	var cause problem.Error
	if json.NewDecoder(io.LimitReader(response.Body, 64<<10)).Decode(&cause) != nil || cause.Detail == "" {
		return fmt.Errorf("%s answers %s: check --listen, --secrets and --plain-http", &target, response.Status)
	}
	return fmt.Errorf("%s: %s", &target, cause.Detail)
}
