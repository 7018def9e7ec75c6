// Package limits fits Go's runtime to the cgroups of a container or a systemd unit.
//
// By itself Go knows no limit of memory, so its heap may grow to twice what is in use and get the process killed.
// It knows the processor quota only of the process's own group, and not that of a slice or a pod around it.
package limits

import (
	"context"
	"log/slog"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
)

const (
	// memoryShare leaves the rest for what the runtime does not count: the program's code, and the buffers of its sockets.
	memoryShare = 0.9
	// lookInterval is how soon a limit counts that is changed while the process runs.
	lookInterval = 15 * time.Second
)

// settings are those of the runtime. Zero is Go's default, or what the operator has set.
type settings struct {
	threads int
	memory  units.Bytes
}

// choose gives a process at least some threads where the machine has fewer cores, for those cost nothing. Under a
// quota they would use it up early in each period, and the kernel would then stop the whole process until the next.
func choose(g groups, cpus, leastThreads int, getenv func(string) string) (s settings) {
	switch cores := g.cores(); {
	case getenv("GOMAXPROCS") != "":
	case cores < float64(cpus):
		s.threads = min(cpus, max(2, int(math.Ceil(cores)))) // as Go rounds it: with one, the collector would stop all else
	case cpus < leastThreads:
		s.threads = leastThreads
	}
	if bytes := g.bytes(); bytes != unlimited && getenv("GOMEMLIMIT") == "" {
		s.memory = units.Bytes(bytes * memoryShare)
	}
	return s
}

// apply changes what differs from before, and logs it.
func (s settings) apply(before settings, logger *slog.Logger) {
	if s == before {
		return
	}
	switch s.threads {
	case before.threads:
	case 0:
		runtime.SetDefaultGOMAXPROCS()
	default:
		runtime.GOMAXPROCS(s.threads)
	}
	switch s.memory {
	case before.memory:
	case 0:
		debug.SetMemoryLimit(math.MaxInt64)
	default:
		debug.SetMemoryLimit(int64(s.memory))
	}
	memory := "none"
	if limit := debug.SetMemoryLimit(-1); limit != math.MaxInt64 {
		memory = units.Bytes(limit).String()
	}
	logger.Info("set the runtime's limits", "threads", runtime.GOMAXPROCS(0), "memory", memory)
}

// Follow sets the runtime's threads and its limit of memory now, and again whenever a cgroup's limit
// changes until ctx ends. It leaves alone what GOMAXPROCS or GOMEMLIMIT has set. leastThreads may be zero.
func Follow(ctx context.Context, leastThreads int, logger *slog.Logger) {
	g, err := findGroups("/")
	if err != nil {
		logger.Warn("cannot read the limits of this process's cgroup: if it has any, set GOMAXPROCS and GOMEMLIMIT", "error", err)
	}
	g.follow(ctx, leastThreads, logger)
}

func (g groups) follow(ctx context.Context, leastThreads int, logger *slog.Logger) {
	var current settings
	look := func() {
		next := choose(g, runtime.NumCPU(), leastThreads, os.Getenv)
		next.apply(current, logger)
		current = next
	}
	look()
	go func() {
		for clock.Sleep(ctx, lookInterval) {
			look()
		}
	}()
}
