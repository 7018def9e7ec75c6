package testcluster

import (
	"context"
	"maps"
	"net"
	"slices"
	"sync"
	"testing"
	"time"
)

// network puts a proxy in front of each address of each process, and stalls the
// traffic between two that are cut apart, as a lost route would. It needs no
// privileges. The test's own traffic always passes.
type network struct {
	t       testing.TB
	ctx     context.Context
	workers sync.WaitGroup

	mu        sync.Mutex
	processes []*Process
	cuts      map[[2]*Process]bool // callee and caller
	blocked   map[string]bool      // addresses that nobody reaches
	changed   chan struct{}
}

// NewSeparable is New for a cluster whose processes can be cut apart, and their disks slowed. It needs Linux.
func NewSeparable(t testing.TB, binary *Binary, controllers int, flags ...string) *Cluster {
	t.Helper()
	needLinux(t)
	ctx, stop := context.WithCancel(context.Background())
	c := Empty(t, binary)
	c.network = &network{t: t, ctx: ctx, cuts: map[[2]*Process]bool{}, blocked: map[string]bool{}, changed: make(chan struct{})}
	t.Cleanup(func() {
		stop()
		c.network.workers.Wait()
	})
	return c.start(controllers, flags)
}

// Cut stalls all traffic between a process and each of the others, until Heal.
func (c *Cluster) Cut(p *Process, others ...*Process) {
	c.network.change(func() {
		for _, other := range others {
			if other != p {
				c.network.cuts[[2]*Process{p, other}], c.network.cuts[[2]*Process{other, p}] = true, true
			}
		}
	})
}

// CutFrom stalls the connections that a process makes to another, until Heal. Those in the other direction pass.
func (c *Cluster) CutFrom(caller, callee *Process) {
	c.network.change(func() { c.network.cuts[[2]*Process{callee, caller}] = true })
}

// Isolate cuts a process off from all the controllers and agents.
func (c *Cluster) Isolate(p *Process) {
	c.Cut(p, c.Controllers...)
	c.Cut(p, c.Agents...)
}

// CutRaft stalls every connection to a controller's Raft port, until Heal. Its API still answers.
func (c *Cluster) CutRaft(p *Process) {
	c.network.change(func() { c.network.blocked[p.Args[slices.Index(p.Args, "--raft-listen")+1]] = true })
}

// Heal ends every cut. What was held up is delivered late.
func (c *Cluster) Heal() {
	c.network.change(func() {
		clear(c.network.cuts)
		clear(c.network.blocked)
	})
}

// HealOf ends the cuts of some processes.
func (c *Cluster) HealOf(processes ...*Process) {
	c.network.change(func() {
		maps.DeleteFunc(c.network.cuts, func(pair [2]*Process, _ bool) bool {
			return slices.Contains(processes, pair[0]) || slices.Contains(processes, pair[1])
		})
	})
}

func (n *network) change(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
	close(n.changed)
	n.changed = make(chan struct{})
}

// front returns the address of a new proxy for one at which p listens.
func (n *network) front(p *Process, address string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		n.t.Fatal(err)
	}
	n.change(func() { n.processes = slices.Compact(append(slices.Clone(n.processes), p)) })
	context.AfterFunc(n.ctx, func() { _ = listener.Close() })
	n.workers.Go(func() {
		for caller, err := listener.Accept(); err == nil; caller, err = listener.Accept() {
			n.workers.Go(func() { n.relay(caller, p, address) })
		}
	})
	return listener.Addr().String()
}

func (n *network) relay(caller net.Conn, to *Process, address string) {
	defer caller.Close()
	from := sync.OnceValues(func() (*Process, bool) { return n.identify(caller) })
	if !n.open(address) || !n.pass(from, to) {
		return
	}
	callee, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	hangUp := func() { _, _ = caller.Close(), callee.Close() }
	defer context.AfterFunc(n.ctx, hangUp)()
	pump := func(in, out net.Conn) {
		defer hangUp()
		buffer := make([]byte, 32<<10)
		for {
			size, err := in.Read(buffer)
			if !n.open(address) || !n.pass(from, to) {
				return
			}
			if _, failed := out.Write(buffer[:size]); err != nil || failed != nil {
				return
			}
		}
	}
	n.workers.Go(func() { pump(caller, callee) })
	pump(callee, caller)
}

// open waits while an address is blocked, and reports false if the test ends first.
func (n *network) open(address string) bool {
	for {
		n.mu.Lock()
		changed, blocked := n.changed, n.blocked[address]
		n.mu.Unlock()
		if !blocked {
			return true
		}
		select {
		case <-changed:
		case <-n.ctx.Done():
			return false
		}
	}
}

// pass waits while the pair is cut, and reports false if the test ends first.
// Finding the caller is costly, so it is left until a cut concerns the callee.
func (n *network) pass(from func() (*Process, bool), to *Process) bool {
	for {
		n.mu.Lock()
		changed, cutOff := n.changed, map[*Process]bool{}
		for pair := range n.cuts {
			if pair[0] == to {
				cutOff[pair[1]] = true
			}
		}
		n.mu.Unlock()
		if len(cutOff) == 0 {
			return true
		}
		// A caller that has hung up cannot be found, and may be one that is cut off.
		if caller, found := from(); found && !cutOff[caller] {
			return true
		}
		select {
		case <-changed:
		case <-n.ctx.Done():
			return false
		}
	}
}

// identify returns the process at the other end of a connection, or nil for
// the test and its commands.
func (n *network) identify(conn net.Conn) (_ *Process, found bool) {
	n.mu.Lock()
	processes := n.processes
	n.mu.Unlock()
	for range 3 { // the kernel's list may skip a line while it changes
		if socket := farSocket(conn); socket != "" {
			for _, p := range processes {
				if hasSocket(p.PID(), socket) {
					return p, true
				}
			}
			if farSocket(conn) == socket { // it was not closed while the others were searched
				return nil, true
			}
		}
		time.Sleep(time.Millisecond)
	}
	return nil, false
}
