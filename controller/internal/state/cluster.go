package state

import (
	"maps"
	"time"

	"example.com/vodplane/internal/auth/ticket"
)

// Bootstrap gives a new cluster its identity, ticket key and first tokens. It does
// nothing to a cluster that has them.
type Bootstrap struct {
	Cluster   string  `json:"cluster"`
	TicketKey []byte  `json:"ticket_key"`
	Tokens    []Token `json:"tokens,omitempty"`
}

func (*Bootstrap) kind() string { return "found" }

func (c *Bootstrap) apply(s *State, now time.Time) error {
	if s.Cluster == "" {
		s.Cluster = c.Cluster
		s.Keys = []ticket.Key{{ID: uint64(now.Unix()), Secret: c.TicketKey}}
	}
	// A cluster that began without secrets gets its tokens when it is given them.
	for _, token := range c.Tokens {
		_ = (&AddToken{token}).apply(s, now) // one that is known, or revoked, stays so
	}
	return nil
}

// SetMember records a controller's URL, or with none forgets the controller.
type SetMember struct {
	ID  string `json:"id"`
	URL string `json:"url,omitempty"`
}

func (*SetMember) kind() string { return "set-member" }

func (c *SetMember) apply(s *State, _ time.Time) error {
	s.Members = withEntry(s.Members, c.ID, c.URL)
	return nil
}

// withEntry returns a copy of m with key set, or deleted if value is empty.
func withEntry(m map[string]string, key, value string) map[string]string {
	next := make(map[string]string, len(m)+1)
	maps.Copy(next, m)
	if next[key] = value; value == "" {
		delete(next, key)
	}
	return next
}

// SetPaused stops or restarts the automatic moves.
type SetPaused struct {
	Paused bool `json:"paused"`
}

func (*SetPaused) kind() string { return "set-paused" }

func (c *SetPaused) apply(s *State, _ time.Time) error {
	s.Paused = c.Paused
	return nil
}

// RotateKey adds a ticket key. The older ones verify for Overlap more at most.
type RotateKey struct {
	Secret  []byte        `json:"secret"`
	Overlap time.Duration `json:"overlap"`
}

func (*RotateKey) kind() string { return "rotate-key" }

func (c *RotateKey) apply(s *State, now time.Time) error {
	next, end := ticket.Key{ID: uint64(now.Unix()), Secret: c.Secret}, now.Add(c.Overlap)
	var keys []ticket.Key
	for _, key := range s.Keys {
		next.ID = max(next.ID, key.ID+1)
		if key.Expires.IsZero() || key.Expires.After(end) {
			key.Expires = end
		}
		if key.Expires.After(now) {
			keys = append(keys, key)
		}
	}
	s.Keys = append(keys, next)
	return nil
}
