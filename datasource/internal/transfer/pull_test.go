package transfer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	film   = "the whole content of a film"
	signed = "a-ticket-that-must-stay-secret"
)

func filmFiles() manifest.Manifest {
	return manifest.Manifest{{Name: "a.mp4", Size: units.Bytes(len(film)), SHA256: sha256.Sum256([]byte(film))}}
}

// origins is a network in memory, on which each host behaves as its name says.
type origins struct {
	*testenv.Pipes
	start time.Time
}

func (o *origins) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if address == "refusing:80" {
		return nil, errors.New("connection refused")
	}
	return o.Dial(ctx, network, address)
}

func (o *origins) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	offset, notContent := strconv.Atoi(r.URL.Query().Get("offset"))
	send := func(text string) { _, _ = io.WriteString(w, text); _ = http.NewResponseController(w).Flush() }
	anHour := func() { clock.Sleep(r.Context(), time.Until(o.start.Add(time.Hour))) }
	switch host := r.Host; {
	case strings.HasPrefix(host, "silent"), strings.HasSuffix(host, "dying") && time.Since(o.start) > 0:
		<-r.Context().Done()
	case host == "proxy":
		http.Error(w, "cannot forward\n"+r.URL.Path, http.StatusBadGateway)
	case host == "proxy-without-backend":
		http.Error(w, "no server is available for "+r.URL.Path, http.StatusServiceUnavailable)
	case host == "unavailable":
		problem.Write(w, problem.New(problem.Unavailable, "the disk has failed"))
	case notContent != nil:
		endpoint.WriteJSON(w, filmFiles(), nil)
	case host == "failing":
		problem.Write(w, errors.New("input/output error"))
	case host == "rotten":
		send(strings.ToUpper(film[offset:]))
	case host == "rotten-in-parts":
		send(strings.ToUpper(film[offset:min(len(film), offset+10)]))
	case host == "dying":
		send(film[:5])
		<-r.Context().Done()
	case host == "trickling":
		for ; offset < len(film) && clock.Sleep(r.Context(), 10*time.Second); offset++ {
			send(film[offset : offset+1])
		}
	case host == "saturated":
		anHour()
		send(film[offset:])
	case strings.HasPrefix(host, "tape"):
		KeepWaiting(w, anHour)
		send(film[offset:])
	default:
		send(film[offset:])
	}
}

func startOrigins() (_ *Client, stop func()) {
	network := &origins{testenv.NewPipes(), time.Now()}
	server := &http.Server{Handler: network}
	go func() { _ = server.Serve(network) }() // it ends with Close
	return &Client{
		HTTP: &http.Client{Transport: &http.Transport{DialContext: network.dial, DisableKeepAlives: true}},
		Sign: func(*ticket.Ticket) string { return signed },
	}, func() { server.Close() }
}

// pullFrom copies the film, taking ownWait before each request for content.
func pullFrom(priority protocol.Priority, ownWait time.Duration, hosts ...string) (origin string, took time.Duration, err error) {
	client, stop := startOrigins()
	defer stop()
	start := time.Now()
	var got bytes.Buffer
	done := make(chan struct{})
	runner := tasks.NewRunner(func(ctx context.Context, task *tasks.Task) protocol.Outcome {
		defer close(done)
		ctx, cancel := context.WithTimeout(ctx, 2*time.Hour)
		defer cancel()
		origin, err = client.Pull(ctx, Job{
			Task: task, Logger: slog.New(slog.DiscardHandler),
			Expect: func(manifest.Manifest) error { return nil }, Offset: func() units.Bytes { return units.Bytes(got.Len()) },
			Receive: func(ctx context.Context, _ protocol.Order, open func() (io.Reader, error)) error {
				clock.Sleep(ctx, ownWait)
				body, err := open()
				if err == nil {
					_, err = io.CopyN(&got, body, int64(len(film)-got.Len()))
				}
				if err == nil && got.String() != film {
					got.Reset()
					return download.ErrMismatch
				}
				return err
			},
		})
		return protocol.Outcome{}
	}, func(protocol.Outcome) {})
	defer runner.Close()
	order := protocol.Order{Op: protocol.Copy, Title: "film", Size: filmFiles().Size(), Digest: filmFiles().Digest(), Priority: priority}
	for _, host := range hosts {
		order.Origins = append(order.Origins, protocol.Origin{Source: host, URL: "http://" + host, KindTag: cluster.KindTag{Tape: strings.HasPrefix(host, "tape")}})
	}
	runner.Follow([]protocol.Order{order})
	<-done
	return origin, time.Since(start), err
}

func TestACopyWhoseOriginsGiveNothingEndsAndSaysWhy(t *testing.T) {
	for _, c := range []struct {
		origins, unreachable, cause string
		priority                    protocol.Priority
		seconds                     time.Duration
	}{
		{"refusing", "refusing", "connection refused", protocol.Needed, 15},
		{"silent", "silent", "no answer", protocol.Idle, 15},
		{"silent1 failing silent2", "silent1 silent2", "input/output error", protocol.Urgent, 15},
		{"proxy", "proxy", "502", protocol.Needed, 15},
		{"proxy-without-backend", "proxy-without-backend", "503", protocol.Needed, 15},
		{"unavailable", "", "the disk has failed", protocol.Needed, 15},
		{"rotten", "", "the content does not match its digest", protocol.Needed, 15},
		{"rotten-in-parts", "", "the content does not match its digest", protocol.Needed, 15},
		{"saturated", "", "sent nothing", protocol.Needed, 15},
		{"tape-dying", "tape-dying", "no answer", protocol.Urgent, 15},
		{"dying", "dying", "no answer", protocol.Idle, 40},
	} {
		t.Run(c.origins, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				_, took, err := pullFrom(c.priority, 0, strings.Fields(c.origins)...)
				stall, ok := errors.AsType[*StallError](err)
				if !ok || took < c.seconds*time.Second || took > (c.seconds+7)*time.Second {
					t.Fatalf("after %v: %v", took, err)
				}
				if !slices.Equal(stall.Unreachable, strings.Fields(c.unreachable)) || !strings.Contains(stall.Cause, c.cause) ||
					!strings.Contains(stall.Cause, strings.Fields(c.origins)[0]) || strings.Contains(stall.Cause, signed[:10]) {
					t.Errorf("got %q, with %v unreachable", stall.Cause, stall.Unreachable)
				}
			})
		})
	}
}

func TestACopyGetsPastBadOriginsInTime(t *testing.T) {
	for _, bad := range []string{"silent", "silent1 silent2 silent3", "refusing proxy failing rotten", "dying", "saturated"} {
		t.Run(bad, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				if origin, took, err := pullFrom(protocol.Needed, 0, strings.Fields(bad+" sound")...); err != nil || origin != "sound" || took > progressTimeout {
					t.Errorf("after %v, from %q: %v", took, origin, err)
				}
			})
		})
	}
}

func TestAWaitWithAReasonIsNoStall(t *testing.T) {
	for _, c := range []struct {
		origins  string
		priority protocol.Priority
		ownWait  time.Duration
	}{
		{"tape", protocol.Urgent, 0}, {"silent tape", protocol.Needed, 0}, {"trickling", protocol.Needed, 0},
		{"saturated", protocol.Idle, 0}, {"silent saturated", protocol.Idle, 0}, {"failing sound", protocol.Needed, 20 * time.Minute},
	} {
		t.Run(c.origins, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				if origin, took, err := pullFrom(c.priority, c.ownWait, strings.Fields(c.origins)...); err != nil || !strings.HasSuffix(c.origins, origin) || took < 4*time.Minute {
					t.Errorf("after %v, from %q: %v", took, origin, err)
				}
			})
		})
	}
	t.Run("no origins", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			if _, took, err := pullFrom(protocol.Needed, 0); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("after %v: %v", took, err)
			}
		})
	})
}

func TestAnAdoptedTitleThatEndsUpComingFromTheAgentItselfIsWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, stop := startOrigins()
		defer stop()
		done := make(chan error)
		runner := tasks.NewRunner(func(ctx context.Context, task *tasks.Task) protocol.Outcome {
			_, err := client.Pull(ctx, Job{
				Task: task, Logger: slog.New(slog.DiscardHandler), Self: "tape", FromSelf: func(context.Context, protocol.Order) error { return nil },
				Expect: func(manifest.Manifest) error { return nil }, Offset: func() units.Bytes { return 0 },
				Files:   func() manifest.Manifest { return manifest.Manifest{{Name: "a.mp4"}} }, // an archive lists no digests
				Receive: func(context.Context, protocol.Order, func() (io.Reader, error)) error { return io.ErrUnexpectedEOF },
			})
			done <- err
			return protocol.Outcome{}
		}, func(protocol.Outcome) {})
		defer runner.Close()
		runner.Follow([]protocol.Order{{
			Op: protocol.Copy, Title: "film", Size: filmFiles().Size(), Digest: filmFiles().Digest(), Version: manifest.Digest{1},
			Origins: []protocol.Origin{{Source: "bucket", URL: "http://bucket"}, {Source: "tape", URL: "http://self"}},
		}})
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}
