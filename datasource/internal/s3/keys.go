package s3

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

const (
	// fetchTime is how long the source of the keys has to answer.
	fetchTime = 10 * time.Second
	// fetchPause is the least time between two fetches.
	fetchPause = time.Second
)

var errCredentials = errors.New("cannot get the credentials")

// keys holds the keys in use. Those that expire are renewed in the background from half
// their life on, so no request waits for a renewal, or fails with it, while they are valid.
type keys struct {
	// fetch returns empty keys for anonymous access.
	fetch   func(context.Context) (credentials.Value, error)
	trouble func(error)

	mu    sync.Mutex
	value credentials.Value
	held  bool
	// err is the result of the last fetch, which ended at fetched. The next is due at renewal, unless that is zero.
	err              error
	fetched, renewal time.Time
	// fetching is closed when the fetch that is under way ends, and is nil if there is none.
	fetching chan struct{}
}

// get waits only if there are no valid keys.
func (k *keys) get(ctx context.Context) (credentials.Value, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.valid() {
		if !k.renewal.IsZero() && time.Now().After(k.renewal) {
			k.begin()
		}
		return k.value, nil
	}
	if k.begin(); !k.await(ctx) {
		return credentials.Value{}, fmt.Errorf("%w: their source does not answer", errCredentials)
	}
	return k.value, k.err // whether fresh keys have expired is for the service to say, since this machine's clock may be wrong
}

// replace is for keys that the service has refused. It reports whether there are others now, as when their file was renewed.
func (k *keys) replace(ctx context.Context, refused credentials.Value) bool {
	ctx, cancel := context.WithTimeout(ctx, fetchPause)
	defer cancel()
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.value == refused {
		k.begin()
		k.await(ctx)
	}
	return k.value.AccessKeyID != refused.AccessKeyID || k.value.SecretAccessKey != refused.SecretAccessKey
}

func (k *keys) anonymous() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.value.AccessKeyID == ""
}

func (k *keys) valid() bool {
	return k.held && (k.value.Expiration.IsZero() || time.Now().Before(k.value.Expiration))
}

// await gives up the lock until the fetch that is under way has ended, and reports whether it has.
func (k *keys) await(ctx context.Context) bool {
	done := k.fetching
	if done == nil {
		return true
	}
	k.mu.Unlock()
	defer k.mu.Lock()
	select {
	case <-done:
		return true
	case <-ctx.Done():
		return false
	}
}

// begin starts a fetch, unless one is under way or has just ended.
func (k *keys) begin() {
	if k.fetching != nil || time.Since(k.fetched) < fetchPause {
		return
	}
	done := make(chan struct{})
	k.fetching = done
	ctx, cancel := context.WithTimeout(context.Background(), fetchTime)
	// A credential_process cannot be interrupted, so the time limit does not wait for the fetch.
	stop := context.AfterFunc(ctx, func() { k.finish(done, credentials.Value{}, errors.New("their source does not answer")) })
	go func() {
		defer cancel()
		if value, err := k.fetch(ctx); stop() {
			k.finish(done, value, err)
		}
	}()
}

func (k *keys) finish(done chan struct{}, value credentials.Value, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	defer close(done)
	k.fetching, k.fetched, k.renewal, k.err = nil, time.Now(), time.Time{}, nil
	share := time.Duration(2) // of the keys' remaining life, after which the next fetch is due
	if err == nil {
		k.value, k.held = value, true
	} else if k.err, share = fmt.Errorf("%w: %w", errCredentials, err), 20; k.valid() {
		k.trouble(fmt.Errorf("%w, so the present ones are used while they last", k.err))
	}
	if !k.value.Expiration.IsZero() {
		k.renewal = k.fetched.Add(time.Until(k.value.Expiration) / share)
	}
}
