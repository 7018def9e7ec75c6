package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/minio/minio-go/v7"

	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/internal/clock"
)

const (
	// patience is how long a request is tried again while it makes no progress.
	patience = 10 * time.Second
	// silenceTime is how long one attempt may hear nothing.
	silenceTime = 10 * time.Second
	// The pause between attempts doubles. The client's own never exceeds a second, which does not relieve a store that throttles.
	firstPause, longestPause = 100 * time.Millisecond, 4 * time.Second
)

var errSilent = errors.New("it has stopped answering")

// backoff paces the attempts at one request.
type backoff struct {
	since time.Time
	pause time.Duration
	// last is the latest fault, which says more than that the time ran out.
	last error
}

// wait returns nil once it is time to try again after an error, or else why not.
func (s *Store) wait(ctx context.Context, b *backoff, subject string, err error) error {
	if ctx.Err() != nil && !errors.Is(err, errCredentials) {
		if b.last == nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			return fmt.Errorf("%s does not answer", s.endpoint)
		}
		return cmp.Or(b.last, ctx.Err())
	}
	passing, explained := s.explain(subject, err)
	if errors.Is(explained, objectarchive.ErrCold) {
		s.frozen.Store(subject, true)
	}
	if !passing {
		return explained
	}
	if b.last == nil {
		b.since, b.pause = time.Now(), firstPause
	}
	b.last = explained
	s.trouble(explained)
	if time.Since(b.since) > patience || !clock.Sleep(ctx, b.pause/2+rand.N(b.pause/2)) {
		return explained
	}
	b.pause = min(2*b.pause, longestPause)
	return nil
}

// send makes a request until it succeeds, fails for good, or has failed for too long. An attempt is given up after limit.
func (s *Store) send(ctx context.Context, subject string, limit time.Duration, do request) error {
	var b backoff
	for {
		trying, cancel := context.WithTimeoutCause(ctx, limit, errSilent)
		err := s.try(trying, do)
		if err != nil && trying.Err() != nil && !errors.Is(err, errCredentials) {
			err = context.Cause(trying)
		}
		if cancel(); err == nil {
			return nil
		}
		if err := s.wait(ctx, &b, subject, err); err != nil {
			return err
		}
	}
}

// listing is the subject of a request that names no object. No path is so.
const listing = ""

// explain says whether another attempt may succeed after an error, and what it means to an operator.
// It holds nothing that varies from one request to the next, so the same fault reads the same.
func (s *Store) explain(subject string, err error) (passing bool, explained error) {
	about := s.String()
	if subject != listing {
		about += "/" + subject
	}
	answer, answered := errors.AsType[minio.ErrorResponse](err)
	code := answer.Code
	switch {
	case errors.Is(err, objectarchive.ErrChanged), errors.Is(err, errNoRanges), errors.Is(err, errCredentials):
		return false, err
	case errors.Is(err, errCut):
		return true, fmt.Errorf("%s: %w", about, err)
	case !answered:
		return true, fmt.Errorf("cannot reach %s: %w", s.endpoint, rootCause(err))
	case code == minio.NoSuchBucket:
		return false, fmt.Errorf("there is no bucket %q at %s (%s): check --bucket, --endpoint and --addressing", s.bucket, s.endpoint, code)
	case code == "InvalidObjectState":
		return false, fmt.Errorf("%s is in cold storage (%s): %w", subject, code, objectarchive.ErrCold)
	case subject != listing && (code == minio.NoSuchKey || answer.StatusCode == http.StatusPreconditionFailed || answer.StatusCode == http.StatusRequestedRangeNotSatisfiable):
		return false, fmt.Errorf("%s: %w", subject, objectarchive.ErrChanged)
	case code == "SlowDown", code == "SlowDownRead", code == "SlowDownWrite", answer.StatusCode == http.StatusTooManyRequests,
		answer.StatusCode == http.StatusServiceUnavailable && code == "503 Service Unavailable" && subject != listing: // a HEAD has no body to say more
		return true, fmt.Errorf("%w (%s), so they are sent more slowly", objectarchive.ErrThrottled, code)
	case code == "RequestTimeTooSkewed":
		return false, fmt.Errorf("%s refuses requests because this machine's clock is wrong (%s)", s.endpoint, code)
	case isWrongRegion(answer):
		return false, fmt.Errorf("%s refuses the region (%s: %s): check --region and --endpoint", s.endpoint, code, answer.Message)
	case isDenial(answer):
		if s.keys.anonymous() {
			return false, fmt.Errorf("access to %s is denied (%s), and there are no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give --instance-role", about, code)
		}
		return false, fmt.Errorf("access to %s is denied (%s): check the credentials, and what they permit", about, code)
	}
	passing = answer.StatusCode >= http.StatusInternalServerError || answer.StatusCode < http.StatusMultipleChoices || code == "RequestTimeout"
	return passing, fmt.Errorf("%s answers %d for %s (%s: %.200s)", s.endpoint, answer.StatusCode, about, code, answer.Message)
}

// isDenial reports whether other keys might get another answer.
func isDenial(answer minio.ErrorResponse) bool {
	return answer.StatusCode == http.StatusForbidden && answer.Code != "InvalidObjectState" ||
		answer.StatusCode == http.StatusUnauthorized || answer.Code == "ExpiredToken" || answer.Code == "InvalidToken"
}

// rootCause drops the URL and the addresses from an error of the network.
func rootCause(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	if request, ok := errors.AsType[*url.Error](err); ok {
		return request.Err
	}
	return err
}
