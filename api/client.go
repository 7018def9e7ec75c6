package api

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"iter"
	"net/http"
	"net/url"
	"strings"

	"example.com/vodplane/internal/wire/rpc"
)

// Config says how to reach a cluster.
type Config struct {
	// Servers are the URLs of controllers. Any one will do; more allow failover.
	Servers []string
	Token   string
	// TLS, if set, replaces the default settings, as to trust the cluster's CA.
	TLS *tls.Config
	// Stale lets any controller answer reads from what it has, even without a quorum.
	Stale bool
}

// Client calls a cluster. It is safe for concurrent use. It moves on from a
// controller that is down or frozen, waits out an election, and marks each
// change so that a repeat has no second effect.
type Client struct {
	http  *http.Client
	pool  *rpc.Pool
	stale bool
}

// NewClient checks the configuration. It does not connect.
func NewClient(c Config) (*Client, error) {
	urls, err := rpc.CleanURLs(c.Servers)
	if err != nil {
		return nil, err
	}
	if len(urls) == 0 {
		return nil, errors.New("a client needs the URL of at least one controller")
	}
	client := rpc.NewHTTPClient(c.TLS)
	return &Client{client, rpc.NewPool(client, strings.TrimSpace(c.Token), urls...), c.Stale}, nil
}

// Close drops the client's idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// route builds a path under /v1 from its segments.
func route(segments ...string) string {
	for i, segment := range segments {
		if segments[i] = url.PathEscape(segment); segment == "" || segment == "." || segment == ".." {
			segments[i] += "%00" // no id is so, and the bare path would mean another route
		}
	}
	return "/v1/" + strings.Join(segments, "/")
}

func withQuery(path string, query url.Values) string {
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}

func get[Out any](ctx context.Context, c *Client, path string, query url.Values) (Out, error) {
	if c.stale {
		if query == nil {
			query = url.Values{}
		}
		query.Set("stale", "true")
	}
	return rpc.Fetch[Out](ctx, c.pool, rpc.Call{Method: http.MethodGet, Path: withQuery(path, query)})
}

// list yields a whole list, page by page. After an error it yields no more.
func list[T any](ctx context.Context, c *Client, path string) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for query := (url.Values{}); ; {
			page, err := get[Page[T]](ctx, c, path, query)
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, item := range page.Items {
				if !yield(item, nil) {
					return
				}
			}
			if page.Next == "" {
				return
			}
			query.Set("cursor", page.Next)
		}
	}
}

func change[Out, In any](ctx context.Context, c *Client, method, path string, in In) (Out, error) {
	return rpc.Do[Out](ctx, c.pool, rpc.Call{Method: method, Path: path, Request: rand.Text()}, in)
}

func (c *Client) delete(ctx context.Context, path string) error {
	_, err := rpc.Fetch[rpc.None](ctx, c.pool, rpc.Call{Method: http.MethodDelete, Path: path, Request: rand.Text()})
	return err
}
