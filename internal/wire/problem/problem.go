// Package problem is the error that crosses HTTP: an RFC 9457 problem document
// with a stable code.
package problem

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// MediaType is the content type of a problem document.
const MediaType = "application/problem+json"

// Code names a kind of failure.
type Code string

// The codes. Package api documents them.
const (
	Saturated    Code = "saturated"
	Staging      Code = "staging"
	Unavailable  Code = "unavailable"
	NoLeader     Code = "no_leader"
	Invalid      Code = "invalid"
	NotFound     Code = "not_found"
	Conflict     Code = "conflict"
	NoRoom       Code = "no_room"
	OverLimit    Code = "over_limit"
	TooMany      Code = "too_many_tickets"
	Unauthorized Code = "unauthorized"
	Forbidden    Code = "forbidden"
	BadTicket    Code = "bad_ticket"
	Gone         Code = "gone"
	Internal     Code = "internal"
)

func (c Code) status() int {
	switch c {
	case Saturated, Staging, Unavailable, NoLeader:
		return http.StatusServiceUnavailable
	case Invalid:
		return http.StatusBadRequest
	case NotFound:
		return http.StatusNotFound
	case Conflict:
		return http.StatusConflict
	case NoRoom:
		return http.StatusInsufficientStorage
	case OverLimit:
		return http.StatusRequestEntityTooLarge
	case TooMany:
		return http.StatusTooManyRequests
	case Unauthorized:
		return http.StatusUnauthorized
	case Forbidden, BadTicket:
		return http.StatusForbidden
	case Gone:
		return http.StatusGone
	}
	return http.StatusInternalServerError
}

// Error is a problem document. It is public as api.Error, so what only a server
// needs of it is a function, not a method.
type Error struct {
	Status int    `json:"status"`
	Code   Code   `json:"code" doc:"Stable name of the kind of failure"`
	Title  string `json:"title"`
	Detail string `json:"detail" doc:"What failed, for people"`
	// RetryAfter repeats the Retry-After header, in seconds.
	RetryAfter int `json:"retry_after_seconds,omitempty"`
}

// New returns a problem with its code's status. With 503 or 429, it asks for a retry in a second.
func New(code Code, format string, args ...any) *Error {
	e := FromStatus(code.status(), fmt.Sprintf(format, args...))
	e.Code = code
	return e
}

// FromStatus returns a problem for a failure that has only a status.
func FromStatus(status int, detail string) *Error {
	e := &Error{Status: status, Code: Invalid, Title: http.StatusText(status), Detail: detail}
	if status >= http.StatusInternalServerError {
		e.Code = Internal
	}
	for _, code := range []Code{NotFound, OverLimit, Unauthorized, Forbidden, Unavailable} {
		if code.status() == status {
			e.Code = code
		}
	}
	if status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests {
		e.RetryAfter = 1
	}
	return e
}

// Later returns a problem that asks for a retry after a wait.
func Later(wait time.Duration, code Code, format string, args ...any) *Error {
	e := New(code, format, args...)
	e.RetryAfter = max(1, int(math.Ceil(wait.Seconds())))
	return e
}

func (e *Error) Error() string { return e.Detail }

// Headers returns the headers that go with a problem.
func Headers(e *Error) http.Header {
	h := http.Header{}
	if e.RetryAfter > 0 {
		h.Set("Retry-After", strconv.Itoa(e.RetryAfter))
	}
	if e.Code == Unauthorized {
		h.Set("WWW-Authenticate", "Bearer")
	}
	return h
}

// From returns the problem in err's chain, or else an internal one.
func From(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return New(Internal, "%v", err)
}

// Is reports whether err's chain has a problem with one of the codes.
func Is(err error, codes ...Code) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && slices.Contains(codes, e.Code)
}

// Write answers a request with err.
func Write(w http.ResponseWriter, err error) {
	e := From(err)
	for name, values := range Headers(e) {
		w.Header()[name] = values
	}
	w.Header().Set("Content-Type", MediaType)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(e.Status)
	_ = json.NewEncoder(w).Encode(e) // the client has gone
}

// Read returns the problem in a failed response, which a proxy may have written.
func Read(response *http.Response) *Error {
	body, _ := io.ReadAll(io.LimitReader(response.Body, 64<<10))
	var e Error
	if json.Unmarshal(body, &e) == nil && e.Code != "" {
		return &e
	}
	text := cmp.Or(strings.TrimSpace(string(body)), "no reason given")
	return FromStatus(response.StatusCode, fmt.Sprintf("%s answered %s: %.200s", response.Request.URL.Host, response.Status, text))
}
