package controlplane

import (
	"context"
	"sync"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// checkTime bounds a check of the partial copies, which is tried again anyway.
const checkTime = 5 * time.Second

// homeNews is what the answers to heartbeats have told a disk that keeps partial copies.
type homeNews struct {
	mu       sync.Mutex
	archives map[string]string
	// heard has each controller's last count of withdrawals, and changes counts the times that one differed.
	heard   map[string]uint64
	changes uint64
}

func (h *homeNews) take(controller string, news *protocol.HomeNews) {
	if news == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.heard == nil {
		h.archives, h.heard = map[string]string{}, map[string]uint64{}
	}
	for id, url := range news.Archives { // none is forgotten, since one controller may lag behind another
		h.archives[id] = url
	}
	if last, known := h.heard[controller]; !known || last != news.Withdrawals {
		h.heard[controller], h.changes = news.Withdrawals, h.changes+1
	}
}

// Withdrawals changes when a partial copy may have become useless. It is zero until the cluster has partial copies.
func (cp *Client) Withdrawals() uint64 {
	cp.home.mu.Lock()
	defer cp.home.mu.Unlock()
	return cp.home.changes
}

// ArchiveURL returns where an archive's agent is. For one that has only just joined, it waits for a heartbeat.
func (cp *Client) ArchiveURL(ctx context.Context, id string) (url string, known bool) {
	for giveUp := time.Now().Add(protocol.HeartbeatInterval); ; {
		cp.home.mu.Lock()
		url, known = cp.home.archives[id]
		cp.home.mu.Unlock()
		if known || time.Now().After(giveUp) {
			return url, known
		}
		if cp.heartbeatNow(); !clock.Sleep(ctx, 10*time.Millisecond) {
			return "", false
		}
	}
}

// CheckPartial asks the leader which of some partial copies are of no more use.
func (cp *Client) CheckPartial(ctx context.Context, versions []protocol.PartialVersion) (protocol.PartialVerdict, error) {
	ctx, cancel := context.WithTimeout(ctx, checkTime)
	defer cancel()
	return rpc.Do[protocol.PartialVerdict](ctx, cp.pool, post(protocol.PartialCheckPath), protocol.PartialCheck{Identity: cp.Identity(), Versions: versions})
}
