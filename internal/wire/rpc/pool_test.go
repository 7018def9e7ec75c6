package rpc

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
)

// controllers answers by the name of the host, in the bubble's time.
type controllers struct{ start time.Time }

func (c controllers) RoundTrip(r *http.Request) (*http.Response, error) {
	w, probe := httptest.NewRecorder(), r.URL.Path == "/healthz"
	switch host := r.URL.Host; {
	case host == "dead":
		return nil, errors.New("connection refused")
	case host == "frozen":
		<-r.Context().Done()
		return nil, r.Context().Err()
	case host == "502", host == "503", host == "504", host == "balancer" && time.Since(c.start) == 0:
		status, _ := strconv.Atoi(host)
		http.Error(w, "no upstream", cmp.Or(status, http.StatusBadGateway))
	case probe:
	case host == "saturated":
		problem.Write(w, problem.New(problem.Saturated, "full"))
	case host == "slow" && !clock.Sleep(r.Context(), 30*time.Second):
		return nil, r.Context().Err()
	case host == "flushing" && !clock.Sleep(r.Context(), time.Minute+8*time.Second): // beyond the call's Wait
		return nil, r.Context().Err()
	case host == "minority", host == "electing" && time.Since(c.start) < 2*time.Second:
		problem.Write(w, problem.New(problem.NoLeader, "no leader"))
	case host == "refusing":
		problem.Write(w, problem.New(problem.Conflict, "refused"))
	default:
		_, _ = io.WriteString(w, `"`+host+`"`)
	}
	response := w.Result()
	response.Request = r
	return response, nil
}

func TestAPoolFindsTheControllerThatAnswers(t *testing.T) {
	for _, c := range []struct {
		hosts, want string
		within      time.Duration
	}{
		{"dead well", "well", 0},
		{"frozen well", "well", time.Second},
		{"slow well", "slow", 30 * time.Second},
		{"minority flushing flushing", "flushing", 130 * time.Second},
		{"minority well", "well", 0},
		{"frozen electing dead", "electing", 2500 * time.Millisecond},
		{"refusing well", "refused", 0},
		{"dead minority frozen", "no leader", 6 * time.Second},
		{"502 503 504 well", "well", 0},
		{"saturated well", "full", 0},
		{"balancer", "balancer", time.Second},
		{"504 dead", "cannot reach http://504: 504 answered 504", 5 * time.Second},
		{"dead dead", "cannot reach http://dead: connection refused", 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			var urls []string
			for host := range strings.FieldsSeq(c.hosts) {
				urls = append(urls, "http://"+host)
			}
			start := time.Now()
			pool := NewPool(&http.Client{Transport: controllers{start}}, "", urls...)
			got, err := Fetch[string](t.Context(), pool, Call{Method: http.MethodGet, Path: "/v1/long", Wait: time.Minute})
			if err != nil {
				got = err.Error()
			}
			if took := time.Since(start); !strings.HasPrefix(got, c.want) || took > c.within {
				t.Errorf("%s: %q after %s, want %q within %s", c.hosts, got, took, c.want, c.within)
			}
		})
	}
}
