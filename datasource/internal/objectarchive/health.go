package objectarchive

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/vodplane/internal/clock"
)

const (
	// recheckInterval is how often a store that has failed is checked, and the least pause between any two checks.
	recheckInterval = time.Second
	// checkTime is how long the store has to answer a check.
	checkTime = 5 * time.Second
	// parallelChecks is how many calls one check spreads over that time, so that one which hangs is no outage.
	parallelChecks = 2
)

// monitor keeps the source down for as long as its store has failed as a whole.
func (s *Source) monitor(ctx context.Context) {
	for ctx.Err() == nil {
		interval := s.CheckInterval
		if s.checkStore(ctx) != nil {
			interval = recheckInterval
		}
		next := time.After(interval)
		clock.Sleep(ctx, recheckInterval)
		select {
		case <-ctx.Done():
		case <-next:
		case <-s.Troubles.noted:
		}
	}
}

// checkStore returns why the store has failed as a whole, and tells the cluster if that is news.
func (s *Source) checkStore(ctx context.Context) error {
	s.health.Lock()
	defer s.health.Unlock()
	before, fault := s.ControlPlane.Fault(), s.probeStore(ctx)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(fault, ErrThrottled) && before == nil: // which the store has noted as a trouble
	case fault != nil && (before == nil || before.Error() != fault.Error()):
		s.ControlPlane.SetFault(fault)
	case fault == nil && before != nil:
		s.Troubles.set(nil)
		s.ControlPlane.SetFault(nil)
		s.scans.request(".", false)
	}
	return fault
}

// probeStore does not wait for a call that hangs, since one to a file system cannot be interrupted.
func (s *Source) probeStore(ctx context.Context) error {
	expected := s.index.expectsContent()
	limited, cancel := context.WithTimeout(ctx, checkTime)
	defer cancel()
	turn, result, hung := s.checking, make(chan error, parallelChecks), time.After(checkTime+time.Second)
	var again <-chan time.Time
	for calls := 0; ; {
		select {
		case <-again:
			turn = s.checking
		case turn <- struct{}{}:
			if turn, calls = nil, calls+1; calls < parallelChecks {
				again = time.After(checkTime / parallelChecks)
			}
			go func() {
				defer func() { <-s.checking }()
				empty, err := s.Store.Check(limited)
				if err == nil && empty && expected && s.index.expectsContent() {
					err = s.errEmpty()
				}
				result <- err
			}()
		case err := <-result:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-hung:
			return fmt.Errorf("%s has not answered for %s", s.Store, checkTime)
		}
	}
}

func (s *Source) errEmpty() error {
	return fmt.Errorf("%s is empty although it held titles, as when it is not mounted (if it was emptied on purpose, put any file there)", s.Store)
}
