// Package permission asks a video platform whether a viewer may have a file, as
// nginx's auth_request does, and remembers each decision for a minute.
package permission

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"example.com/vodplane/internal/wire/problem"
)

const (
	decisionTime, answerTime = time.Minute, 5 * time.Second
	// Refusals have room of their own, so that strangers push no viewer's permission out.
	maxAllowed, maxRefused = 200_000, 20_000
	// maxCalls bounds the connections to the platform.
	maxCalls = 128
	// uriMark, at the end of the platform's URL, stands for the viewer's path and query.
	uriMark = "{uri}"
)

// CheckURL checks the value of --authorize-url.
func CheckURL(text string) error {
	base, sameURI := strings.CutSuffix(text, uriMark)
	u, err := url.Parse(base)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "":
		return errors.New("--authorize-url must be an http or https URL")
	case u.User != nil:
		return errors.New("--authorize-url cannot hold a user or a password, since the viewer's own Authorization is sent")
	case strings.Contains(base, uriMark) || sameURI && strings.ContainsAny(base, "?#"):
		return fmt.Errorf("--authorize-url may have %s only at the end of its path", uriMark)
	}
	return nil
}

// Config is what a Checker works with.
type Config struct {
	// URL has passed CheckURL.
	URL string
	// Transport may be nil.
	Transport http.RoundTripper
	Metrics   prometheus.Registerer
	Logger    *slog.Logger
}

// Checker is safe for concurrent use.
type Checker struct {
	config           Config
	allowed, refused *lru.Cache[key, decision]
	asking           singleflight.Group
	asked            *prometheus.CounterVec
	warned           rate.Sometimes
}

// key is the hash of all that a decision depends on, so no credential is kept.
type key [sha256.Size]byte

type decision struct {
	refusal error
	until   time.Time
}

// The results of a question, as its metric has them.
const allowed, refused, failed = "allowed", "refused", "failed"

// New returns a checker, and registers its metrics. Close must follow.
func New(c Config) *Checker {
	if c.Transport == nil {
		c.Transport = &http.Transport{MaxConnsPerHost: maxCalls, MaxIdleConnsPerHost: maxCalls, IdleConnTimeout: time.Minute, DisableCompression: true}
	}
	checker := &Checker{config: c, warned: rate.Sometimes{Interval: 10 * time.Second}}
	// Only a size below one is an error.
	checker.allowed, _ = lru.New[key, decision](maxAllowed)
	checker.refused, _ = lru.New[key, decision](maxRefused)
	checker.asked = promauto.With(c.Metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "vodplane_gateway_authorizations_total", Help: "Questions to --authorize-url: allowed, refused, or failed if the platform gave no decision.",
	}, []string{"result"})
	for _, result := range []string{allowed, refused, failed} {
		checker.asked.WithLabelValues(result)
	}
	return checker
}

// Close closes the connections that are idle.
func (c *Checker) Close() { (&http.Client{Transport: c.config.Transport}).CloseIdleConnections() }

// Question is about one viewer and one file.
type Question struct {
	Host, Archive string
	// Prefix and File make up the path, which is not escaped. Query is as the viewer gave it.
	Prefix, File, Query string
	// Title is set for the files that share one decision, and tells their title from every other.
	Title string
	// Header is the viewer's.
	Header http.Header
}

func (q *Question) key() key {
	file := q.File
	if q.Title != "" {
		file = ""
	}
	text := make([]byte, 0, 1024)
	for _, fields := range [...][]string{{q.Host, q.Archive, q.Prefix, file, q.Title, q.Query}, q.Header["Cookie"], q.Header["Authorization"]} {
		text = binary.AppendUvarint(text, uint64(len(fields)))
		for _, field := range fields {
			text = append(binary.AppendUvarint(text, uint64(len(field))), field...)
		}
	}
	return sha256.Sum256(text)
}

// uri writes the path in the one way that every reader decodes alike, whatever escapes the viewer used.
func (q *Question) uri() string {
	uri := strings.ReplaceAll(url.PathEscape(q.Prefix+q.File), "%2F", "/")
	if q.Query != "" {
		uri += "?" + q.Query
	}
	return uri
}

// Check returns nil if the platform allows a viewer the file, and otherwise the viewer's answer.
func (c *Checker) Check(ctx context.Context, q Question) error {
	k := q.key()
	if known, ok := c.remembered(k); ok {
		return known.refusal
	}
	return c.decide(ctx, k, q)
}

func (c *Checker) remembered(k key) (decision, bool) {
	if known, ok := c.allowed.Get(k); ok && time.Now().Before(known.until) {
		return known, true
	}
	known, ok := c.refused.Get(k)
	return known, ok && time.Now().Before(known.until)
}

// decide asks once for all the requests that wait for the same decision.
func (c *Checker) decide(ctx context.Context, k key, q Question) error {
	_, err, _ := c.asking.Do(string(k[:]), func() (any, error) {
		if known, ok := c.remembered(k); ok {
			return nil, known.refusal
		}
		d := decision{until: time.Now().Add(decisionTime)}
		switch status, err := c.ask(context.WithoutCancel(ctx), q); {
		case err != nil:
			c.asked.WithLabelValues(failed).Inc()
			c.warned.Do(func() {
				c.config.Logger.Warn("--authorize-url gives no decision, so viewers are refused", "error", err)
			})
			return nil, problem.New(problem.Unavailable, "the platform does not say whether this viewer may have the file")
		case status/100 == 2:
			c.asked.WithLabelValues(allowed).Inc()
			c.allowed.Add(k, d)
			return nil, nil
		case status == http.StatusUnauthorized:
			d.refusal = problem.New(problem.Unauthorized, "the platform does not know this viewer")
		default:
			d.refusal = problem.New(problem.Forbidden, "the platform does not let this viewer have the file")
		}
		c.asked.WithLabelValues(refused).Inc()
		c.refused.Add(k, d)
		return nil, d.refusal
	})
	return err
}

// ask returns the status of the platform's decision. It follows no redirect, since a page for signing in would answer 200.
func (c *Checker) ask(ctx context.Context, q Question) (status int, err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	method, target := http.MethodGet, c.config.URL
	if base, sameURI := strings.CutSuffix(target, uriMark); sameURI {
		method, target = http.MethodHead, strings.TrimSuffix(base, "/")+q.uri()
	}
	request, err := http.NewRequestWithContext(ctx, method, target, nil)
	if err != nil {
		return 0, errors.New("the viewer's query makes no URL") // which the error would repeat, with its token
	}
	request.Header = http.Header{"X-Original-Uri": {q.uri()}, "X-Forwarded-Host": {q.Host}, "Authorization": q.Header["Authorization"], "Cookie": q.Header["Cookie"]}
	response, err := c.config.Transport.RoundTrip(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10) // so that the connection can be used again
	if status = response.StatusCode; status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout {
		return 0, fmt.Errorf("it answers %d", status)
	}
	return status, nil
}
