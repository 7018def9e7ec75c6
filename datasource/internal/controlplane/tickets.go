package controlplane

import (
	"errors"
	"net/http"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// Sign signs a ticket with the newest key. The agent must have registered.
func (cp *Client) Sign(t *ticket.Ticket) string { return cp.keyring.Load().Sign(t, 0) }

// Verify checks the ticket in a request's path, which names it and the title as {ticket} and {title}.
func (cp *Client) Verify(r *http.Request, purpose ticket.Purpose) (ticket.Ticket, error) {
	// After a restart, or once the old keys are revoked, the next heartbeat brings the key.
	for giveUp := time.Now().Add(2 * protocol.HeartbeatInterval); ; {
		keyring := cp.keyring.Load()
		t, err := keyring.Verify(r.PathValue("ticket"), purpose, r.PathValue("title"), cp.Registration.Source, time.Now())
		switch {
		case err == nil:
			return t, nil
		case errors.Is(err, ticket.ErrNewerKey) && time.Now().Before(giveUp) && clock.Sleep(r.Context(), 20*time.Millisecond):
		case keyring.Newest() == 0:
			return t, problem.New(problem.Unavailable, "this source has not yet heard from a controller")
		default:
			return t, problem.New(problem.BadTicket, "%v", err)
		}
	}
}

func (cp *Client) takeKeys(keys []ticket.Key) {
	ring := ticket.NewKeyring(keys)
	for old := cp.keyring.Load(); ring.Newest() > old.Newest(); old = cp.keyring.Load() {
		if cp.keyring.CompareAndSwap(old, ring) {
			cp.heartbeatNow()
		}
	}
}
