package controlplane

import (
	"context"

	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// CheckCluster returns the refusal of a data folder that belongs to another cluster, so that the
// agent can stop before it opens its storage. An agent may start before its controllers, so their
// silence is no refusal, and the first registration then decides.
func (cp *Client) CheckCluster(ctx context.Context) (refusal error) {
	// Any controller of any version checks a heartbeat's cluster, and one that names no source changes nothing.
	// A registration would not do: it would displace an agent that runs, and has the folder locked.
	beat := protocol.Heartbeat{Identity: protocol.Identity{Cluster: cp.Identity().Cluster}}
	if beat.Cluster == "" {
		return nil
	}
	defer cp.client.CloseIdleConnections()
	ctx, cancel := context.WithTimeout(ctx, protocol.HeartbeatInterval)
	defer cancel()
	urls := cp.controllerSet.URLs()
	answers := make(chan error)
	for _, url := range urls {
		go func() {
			_, err := rpc.Do[protocol.HeartbeatResponse](ctx, rpc.NewPool(cp.client, cp.Secrets.Token, url), post(protocol.HeartbeatPath), beat)
			answers <- err
		}()
	}
	accepted := false
	for range urls {
		if err := <-answers; err == nil {
			accepted = true
			cancel()
		} else if isRefusal(err) {
			refusal = cp.refused(err)
		}
	}
	if accepted {
		return nil
	}
	return refusal
}
