package controllers

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// Streams is what the heartbeats report on.
type Streams interface {
	// Rerouted returns some of the streams that were rerouted, so that each gets its turn.
	Rerouted() []ticket.StreamID
	// End cuts off rerouted streams that were ended.
	End([]ticket.StreamID)
	// Fault says why a response was given up lately, or returns "".
	Fault() string
}

// Run sends heartbeats to every member until ctx ends. Each has its own loop, so
// that one that is frozen delays no other.
func (c *Client) Run(ctx context.Context, streams Streams) {
	defer c.http.CloseIdleConnections()
	var running sync.WaitGroup
	defer running.Wait()
	loops := map[string]context.CancelFunc{}
	for {
		c.members.TakeList()
		urls := c.members.URLs()
		c.pool.Replace(urls)
		for url, stop := range loops {
			if !slices.Contains(urls, url) {
				stop()
				delete(loops, url)
			}
		}
		for _, url := range urls {
			if loops[url] == nil {
				beating, stop := context.WithCancel(ctx)
				loops[url] = stop
				running.Go(func() { c.beat(beating, url, streams) })
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-c.members.Changed():
		}
	}
}

func (c *Client) beat(ctx context.Context, url string, streams Streams) {
	pool := rpc.NewPool(c.http, c.Secrets.Token, url)
	for pause := protocol.HeartbeatInterval / 20; ; pause = min(2*pause, protocol.HeartbeatInterval) {
		if !c.members.Redundant(url) {
			if err := c.send(ctx, pool, url, streams); ctx.Err() == nil {
				c.note(url, err)
			}
		}
		if !clock.Sleep(ctx, pause) {
			return
		}
	}
}

func (c *Client) send(ctx context.Context, pool *rpc.Pool, url string, streams Streams) error {
	ctx, cancel := context.WithTimeout(ctx, 2*protocol.HeartbeatInterval)
	defer cancel()
	beat := protocol.GatewayHeartbeat{Gateway: c.ID, Directory: c.Agents.Checksum(), Rerouted: streams.Rerouted(), Fault: streams.Fault(), Certificates: c.Secrets.Expiry()}
	beat.Publishes, beat.Authorizes = c.Publishes, c.Authorizes
	response, err := rpc.Do[protocol.GatewayHeartbeatResponse](ctx, pool, rpc.Call{Method: http.MethodPost, Path: protocol.GatewayHeartbeatPath, Once: true}, beat)
	if err != nil {
		return err
	}
	if c.members.Note(url, response.Membership) || beat.Directory == 0 {
		c.index.Store(response.Index)
		c.signedPlay.Store(response.SignedPlay)
		if response.Directory != beat.Directory {
			c.Agents.Replace(response.Agents, response.Directory)
		}
	}
	c.publications.note(c.Publishes, response)
	if response.Leader {
		c.pool.Prefer(url) // which saves each call a hop
	}
	streams.End(response.Ended)
	return nil
}

// note keeps the best reason why the gateway is not ready, and logs each new one.
func (c *Client) note(url string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		if c.unready != nil {
			c.Logger.Info("gateway ready")
		}
		c.unready, c.refused, c.logged = nil, false, ""
		return
	}
	denied := problem.Is(err, problem.Unauthorized, problem.Forbidden)
	switch {
	case c.members.Answering() > 0:
		return
	case problem.Is(err, problem.Conflict): // which names the members to upgrade
		c.unready, c.refused = err, true
	case denied:
		c.publications.revoke()
		c.unready, c.refused = fmt.Errorf("the controllers refuse this gateway's secrets: %w", err), true
	case c.refused:
	case problem.Is(err, problem.NotFound):
		c.unready, c.refused = fmt.Errorf("a gateway needs feature level 2, but the controller at %s is older: upgrade every controller", url), true
	case c.unready != nil:
		c.unready = fmt.Errorf("waiting for a controller: %w", err)
	}
	switch {
	case c.refused && c.logged != c.unready.Error():
		c.logged = c.unready.Error()
		c.Logger.Warn("the gateway is waiting", "reason", c.unready)
	case c.logged == "" && !problem.Is(err, problem.NoLeader): // which a new cluster says for a moment
		c.logged = err.Error()
		c.Logger.Warn("no controller answers, so no stream can start or be rerouted", "error", err)
	}
}
