package consensus

import (
	"errors"
	"sync"

	"github.com/hashicorp/raft"

	"example.com/vodplane/internal/cluster/feature"
)

// addressBook is where members last said they are. It overrides Raft's
// configuration, which cannot be updated while moved members deny it a quorum.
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

// oldFounders lists the founders of a lower feature level that have yet to join.
func (b *addressBook) oldFounders() (ids []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, s := range b.founders {
		if _, joined := b.entries[s.ID]; !joined && s.Level.OrFirst() < feature.Supported {
			ids = append(ids, s.ID)
		}
	}
	return ids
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
