package main

import (
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/vodplane/cmd/vodplane/internal/headroom"
	"example.com/vodplane/controller"
)

func newControllerCommand() *cobra.Command {
	c := controller.DefaultConfig()
	cmd := newDaemonCommand("controller", "Run a controller", slog.LevelInfo, func(cmd *cobra.Command, logger *slog.Logger) error {
		c.Logger = logger
		headroom.Keep(headroom.Bounds{Room: 300 << 20, Least: 60, Most: 150})
		daemon, err := controller.New(c)
		if err != nil {
			return err
		}
		return daemon.Run(cmd.Context())
	})
	memberFlags(cmd, &c.ID, &c.DataDir, &c.Endpoint)
	flags := cmd.Flags()
	flags.StringVar(&c.RaftListen, "raft-listen", c.RaftListen, "`address` for Raft's traffic")
	flags.StringVar(&c.RaftAdvertise, "raft-advertise", "", "`address` to which the other controllers send Raft's traffic (default that of --raft-listen)")
	flags.StringSliceVar(&c.Peers, "peers", nil, "`URLs` of all the controllers, the same list on each; without it, a cluster of one")
	flags.Var(&c.Selection, "selection", "how a viewer's source is chosen: lbf (the least busy holder), srt (a random one, or none if that is full), or rrt or grt (a random one that has room)")
	flags.Var(&c.StreamMemory, "stream-memory", "memory that a stream needs on an agent, unless its title says otherwise")
	flags.Var(&c.StreamCPU, "stream-cpu", "cores that a stream needs on an agent, unless its title says otherwise")
	flags.IntVar(&c.RecallsPerClient, "recalls-per-client", c.RecallsPerClient, "recalls from tape that one address may have waiting where playing is public; 0 for any number")
	flags.StringSliceVar(&c.TrustedProxies, "trusted-proxies", nil, "addresses or CIDR `ranges` whose X-Forwarded-For names the client")
	durationFlag(flags, &c.RepairAfter, "repair-after", c.RepairAfter, "how long a source may be down before its copies are made again")
	flags.IntVar(&c.ReoptimiseEvery, "reoptimise-every", c.ReoptimiseEvery, "plan `periods` between searches for a better target; 0 for none")
	durationFlag(flags, &c.ReoptimiseTime, "reoptimise-time", c.ReoptimiseTime, "how long a search for a better target may take, on one core")
	flags.Var(&c.MoveBudget, "move-budget", "the most that a search for a better target may copy; 0 for a tenth of the disks' storage")
	durationFlag(flags, &c.OnDemandWait, "on-demand-wait", 0, "when every copy is busy, make another if the viewer need wait no longer than this; 0 for never")
	policyFlags(flags, &c)
	return cmd
}

// policyFlags defines the flags of a controller that matter on a single server too.
func policyFlags(flags *pflag.FlagSet, c *controller.Config) {
	flags.Var(&c.QualityFloor, "quality-floor", "guarantee viewers of HLS and DASH only the best rendition at or below this rate, so that a crowd is slowed and not refused; 0 for no floor")
	flags.BoolVar(&c.SignedPlay, "signed-play", false, "let only tokens and signed links play")
	flags.IntVar(&c.TicketsPerClient, "tickets-per-client", c.TicketsPerClient, "streams that one address may be granted without opening them, where playing is public; 0 for any number")
	durationFlag(flags, &c.PlanPeriod, "plan-period", c.PlanPeriod, "how often the cluster decides from the forecast which disks should hold each title, which is the target")
}

// leastThreads returns how many threads a daemon runs Go code on, however few cores the machine has. In a controller, planning, a snapshot
// and the garbage collector can each keep a thread for 10 ms at a time. With spare threads the kernel makes way for a viewer, which it does sooner.
func leastThreads(daemon string) int {
	if daemon == "controller" {
		return 4
	}
	return 0
}
