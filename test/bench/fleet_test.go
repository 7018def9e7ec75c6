package bench

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// fleet is simulated agents. They speak the real protocol, and carry out every order at once.
type fleet struct {
	controller string
	ctx        context.Context
	running    sync.WaitGroup
	// level is the feature level that the agents claim.
	level feature.Level
	// largestBeat is the size of the largest heartbeat so far.
	largestBeat atomic.Int64
}

func newFleet(b *testing.B, controller string) *fleet {
	f := &fleet{controller: controller, ctx: b.Context()}
	b.Cleanup(f.running.Wait)
	return f
}

func (f *fleet) addDisks(disks int, storage units.Bytes) {
	for i := range disks {
		f.add(fmt.Sprintf("d%04d", i), "boot", protocol.Registration{Zone: fmt.Sprint("rack", i%10), Storage: storage, Limits: resource.Vector{Network: 50 * units.Gbps}})
	}
}

func (f *fleet) add(id, boot string, r protocol.Registration) *simulatedAgent {
	r.Identity, r.URL, r.Level = protocol.Identity{Source: id, Disk: "disk", Boot: boot}, "http://127.0.0.1:1", f.level
	ctx, stop := context.WithCancel(f.ctx)
	a := &simulatedAgent{f, r, rpc.NewPool(rpc.NewHTTPClient(nil), "", f.controller), stop}
	f.running.Go(func() { a.beat(ctx) })
	f.running.Go(func() { a.follow(ctx) })
	return a
}

type simulatedAgent struct {
	*fleet
	protocol.Registration
	pool *rpc.Pool
	stop context.CancelFunc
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
			err = a.discard(ctx, a.Path())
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

// discard makes a call with the agent's registration, and reads the answer to its end.
func (a *simulatedAgent) discard(ctx context.Context, path string) error {
	call := post(path, time.Minute)
	call.Body, _ = json.Marshal(a.Registration) // plain data
	return a.pool.Stream(ctx, call, func(answer io.Reader) error {
		_, err := io.Copy(io.Discard, answer)
		return err
	})
}

func (a *simulatedAgent) report(orders protocol.Orders) protocol.Report {
	results := map[protocol.Op]protocol.Result{
		protocol.Upload: protocol.Copied, protocol.Copy: protocol.Copied, protocol.Retire: protocol.Unwatched,
		protocol.Reclaim: protocol.Confirmed, protocol.Erase: protocol.Erased,
	}
	report := protocol.Report{Identity: a.Identity, Audit: orders.Register}
	for _, o := range orders.Orders {
		report.Outcomes = append(report.Outcomes, protocol.Outcome{
			Title: o.Title, Generation: o.Generation, Result: results[o.Op], Digest: sha256.Sum256([]byte(o.Title)), Version: o.Version,
		})
	}
	return report
}
