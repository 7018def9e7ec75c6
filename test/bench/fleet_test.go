package bench

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// fleet is simulated agents. They speak the real protocol, and carry out every order at once.
type fleet struct {
	// largestBeat is the size of the largest heartbeat so far.
	largestBeat atomic.Int64
}

func startFleet(b *testing.B, controller string, agents int, storage units.Bytes) *fleet {
	f := &fleet{}
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	b.Cleanup(func() { stop(); running.Wait() })
	for i := range agents {
		a := &simulatedAgent{fleet: f, pool: rpc.NewPool(rpc.NewHTTPClient(nil), "", controller)}
		a.Identity = protocol.Identity{Source: fmt.Sprintf("d%04d", i), Disk: "disk", Boot: "boot"}
		a.URL, a.Zone, a.Storage = "http://127.0.0.1:1", fmt.Sprint("rack", i%10), storage
		a.Limits = resource.Vector{Network: 50 * units.Gbps}
		running.Go(func() { a.beat(ctx) })
		running.Go(func() { a.follow(ctx) })
	}
	return f
}

type simulatedAgent struct {
	*fleet
	protocol.Registration
	pool *rpc.Pool
}

func post(path string, wait time.Duration) rpc.Call {
	return rpc.Call{Method: http.MethodPost, Path: path, Wait: wait, Once: true}
}

func (a *simulatedAgent) beat(ctx context.Context) {
	beat := protocol.Heartbeat{Identity: a.Identity}
	for pause := rand.N(protocol.HeartbeatInterval); clock.Sleep(ctx, pause); pause = protocol.HeartbeatInterval {
		beat.Sequence++
		call := post(protocol.HeartbeatPath, 0)
		call.Body, _ = json.Marshal(beat) // plain data
		a.largestBeat.Store(max(a.largestBeat.Load(), int64(len(call.Body))))
		if pulse, err := rpc.Fetch[protocol.HeartbeatResponse](ctx, a.pool, call); err == nil && len(pulse.Keys) > 0 {
			beat.Key = pulse.Keys[len(pulse.Keys)-1].ID
		}
	}
}

func (a *simulatedAgent) follow(ctx context.Context) {
	for seen := ""; ctx.Err() == nil; {
		orders, err := rpc.Do[protocol.Orders](ctx, a.pool, post(protocol.OrdersPath, protocol.PollTime), protocol.Poll{Identity: a.Identity, Seen: seen})
		if err == nil && orders.Register {
			_, err = rpc.Do[protocol.RegisterResponse](ctx, a.pool, post(protocol.RegisterPath, 0), a.Registration)
		}
		if err == nil && (orders.Register || len(orders.Orders) > 0) {
			_, err = rpc.Do[rpc.None](ctx, a.pool, post(protocol.ReportPath, 0), a.report(orders))
		}
		if seen = orders.Version; err != nil {
			seen = ""
			clock.Sleep(ctx, 500*time.Millisecond)
		}
	}
}

func (a *simulatedAgent) report(orders protocol.Orders) protocol.Report {
	results := map[protocol.Op]protocol.Result{
		protocol.Upload: protocol.Copied, protocol.Copy: protocol.Copied, protocol.Retire: protocol.Unwatched,
		protocol.Reclaim: protocol.Confirmed, protocol.Erase: protocol.Erased,
	}
	report := protocol.Report{Identity: a.Identity, Audit: orders.Register}
	for _, o := range orders.Orders {
		report.Outcomes = append(report.Outcomes, protocol.Outcome{Title: o.Title, Generation: o.Generation, Result: results[o.Op], Digest: sha256.Sum256([]byte(o.Title))})
	}
	return report
}
