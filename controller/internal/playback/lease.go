package playback

import (
	"context"
	"net/http"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/rpc"
)

// RenewPath is where a follower POSTs an admission.Renewal, for Service.Renew.
// A controller of level 1 has no such route, and could not wait out a Deferred answer.
const RenewPath = "/internal/v1/peer/lease"

const (
	// renewTime bounds one renewal. Viewers are passed to the leader meanwhile.
	renewTime = time.Second
	// deferPause is how often the leader looks whether followers have renewed.
	deferPause = admission.RenewalInterval / 5
)

// admitLeased admits a new viewer without the leader, if this follower's lease has room.
func (s *Service) admitLeased(v Viewer) (Answer, bool) {
	live := s.Store.Live()
	if s.Node.Leading() || live.Level() < feature.Level2 {
		return Answer{}, false
	}
	want, now := v.wants(first, false), time.Now()
	decision, ok := s.Ledger.AdmitLeased(&want, live.Index, now)
	if !ok {
		select {
		case s.leaseWanted <- struct{}{}:
		default:
		}
		return Answer{}, false
	}
	s.metrics.leased.Inc()
	return s.grant(&decision, newTicket(ticket.Play, &decision, now)), true
}

// renewLeases renews this controller's lease for as long as it follows and has
// viewers. When ctx ends it hands over its last tickets.
func (s *Service) renewLeases(ctx context.Context) {
	boot, leader := s.Node.Status().Boot, ""
	for busy := false; ctx.Err() == nil; {
		if !busy {
			select {
			case <-s.leaseWanted:
			case <-ctx.Done():
			}
		}
		term := s.Node.Term()
		if term.Remote() {
			leader = term.URL
		}
		var renewal admission.Renewal
		if renewal, busy = s.Ledger.HandBack(boot, time.Now()); !busy {
			continue
		}
		// After a failure the tickets go with the next attempt. The cluster's status names a member that does not answer.
		switch {
		case term.Remote():
			if lease, err := s.askForLease(ctx, leader, renewal); err == nil {
				s.Ledger.Accept(lease)
			}
		case s.Node.Leading():
			renewal.Wanted, renewal.Late = nil, true // this ledger has reserved them already
			if lease, err := s.Renew(renewal); err == nil {
				s.Ledger.Accept(lease)
			}
		}
		clock.Sleep(ctx, admission.RenewalInterval)
	}
	if renewal, busy := s.Ledger.HandBack(boot, time.Now()); busy && leader != "" {
		renewal.Wanted = nil
		_, _ = s.askForLease(context.WithoutCancel(ctx), leader, renewal) // the leader writes off what it does not get back
	}
}

func (s *Service) askForLease(ctx context.Context, leader string, renewal admission.Renewal) (admission.Lease, error) {
	ctx, cancel := context.WithTimeout(ctx, renewTime)
	defer cancel()
	return rpc.Do[admission.Lease](ctx, s.Node.Peer(leader), rpc.Call{Method: http.MethodPost, Path: RenewPath, Once: true}, renewal)
}

// Renew is the leader's answer to a follower's renewal.
func (s *Service) Renew(r admission.Renewal) (admission.Lease, error) {
	if err := s.requireLeading(); err != nil {
		return admission.Lease{}, err
	}
	live, now := s.Store.Live(), time.Now()
	lease, entered := s.Ledger.Renew(r, len(live.Members)-1, live.Index, now)
	for _, issued := range entered {
		for range issued.Tickets {
			s.History.Note(issued.Title, admission.Admitted, now)
		}
	}
	return lease, nil
}

// AwaitFollowers returns once no follower admits viewers by a state older than
// the leader's is now. It takes a quarter of a second at most.
func (s *Service) AwaitFollowers() {
	for index := s.Store.Live().Index; !s.Ledger.Fence(index, time.Now()); {
		time.Sleep(deferPause)
	}
}
