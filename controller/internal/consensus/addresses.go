package consensus

import (
	"errors"
	"sync"

	"github.com/hashicorp/raft"
)

// addressBook is where members last said they are. It overrides Raft's
// configuration, which cannot be updated while members at new addresses deny it a quorum.
type addressBook struct {
	mu      sync.Mutex
	entries map[string]Status
	// founders are the peers with which this process founded the cluster, if it did.
	founders []Status
}

func (b *addressBook) noteFounders(founders []Status) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.founders = founders
}

// awaitedFounders lists the founders that have yet to join.
func (b *addressBook) awaitedFounders() (awaited []Status) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, s := range b.founders {
		if _, joined := b.entries[s.ID]; !joined {
			awaited = append(awaited, s)
		}
	}
	return awaited
}

func (b *addressBook) note(s Status) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.entries == nil {
		b.entries = map[string]Status{}
	}
	b.entries[s.ID] = s
}

func (b *addressBook) entry(id string) Status {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.entries[id]
}

func (b *addressBook) url(id string) string { return b.entry(id).URL }

// ServerAddr implements raft.ServerAddressProvider. On an error Raft uses its configuration.
func (b *addressBook) ServerAddr(id raft.ServerID) (raft.ServerAddress, error) {
	if address := b.entry(string(id)).Address; address != "" {
		return raft.ServerAddress(address), nil
	}
	return "", errors.New("not heard from directly")
}
