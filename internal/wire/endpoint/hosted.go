package endpoint

import (
	"net/http"
	"net/url"

	"example.com/vodplane/internal/wire/nearby"
)

// Wrap and Among are for a command that runs several daemons in one process. They are no
// fields or methods, because users see Config under the daemons' names, and these are not for them.

// Wrap returns a config whose daemon answers through wrapper, which is given the daemon's handler when it begins to serve.
func Wrap(c Config, wrapper func(http.Handler) http.Handler) Config {
	c.wrapper = &wrapper
	return c
}

// Among returns a config whose daemon is one of some neighbours while it serves, and can reach the others by Shortcut.
func Among(c Config, neighbours *nearby.Servers) Config {
	c.neighbours = neighbours
	return c
}

// Shortcut has a client skip the network for the endpoint's neighbours, if it has any. It returns the client.
func (e *Endpoint) Shortcut(client *http.Client) *http.Client {
	if neighbours := e.config.neighbours; neighbours != nil {
		client.Transport = neighbours.Transport(client.Transport)
	}
	return client
}

// host returns the handler to serve, which the neighbours reach until leave is called.
func (e *Endpoint) host(handler http.Handler) (_ http.Handler, leave func()) {
	if wrapper := e.config.wrapper; wrapper != nil {
		handler = (*wrapper)(handler)
	}
	if e.config.neighbours == nil {
		return handler, func() {}
	}
	own, _ := url.Parse(e.URL) // Open has made or checked it
	return handler, e.config.neighbours.Add(own.Host, handler)
}
