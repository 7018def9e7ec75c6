package main

import (
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/vodplane/datasource"
)

func newAgentCommand() *cobra.Command {
	c := datasource.DefaultConfig()
	cmd := newDaemonCommand("agent", "Run an agent, which adds its storage to a cluster", slog.LevelInfo, func(cmd *cobra.Command, logger *slog.Logger) error {
		c.Logger = logger
		daemon, err := datasource.New(c)
		if err != nil {
			return err
		}
		return daemon.Run(cmd.Context())
	})
	memberFlags(cmd, &c.ID, &c.DataDir, &c.Endpoint)
	flags := cmd.Flags()
	flags.StringVar(&c.Kind, "kind", c.Kind, "disk")
	flags.StringSliceVar(&c.Controllers, "controllers", c.Controllers, "`URLs` of all the controllers")
	flags.StringVar(&c.Zone, "zone", "", "`name` of what fails together, such as a rack; a title's copies go to different ones")
	flags.BoolVar(&c.NewDisk, "new-disk", false, "let an empty data folder replace the one that the cluster knows")
	diskFlags(flags, &c.Disk)
	return cmd
}

func diskFlags(flags *pflag.FlagSet, c *datasource.DiskConfig) {
	flags.Var(&c.Storage, "storage", "space that replicas may take (required for a disk)")
	flags.Var(&c.Bandwidth, "bandwidth", "limit of network bandwidth")
	flags.Var(&c.DiskBandwidth, "disk-bandwidth", "limit of disk bandwidth")
	flags.Var(&c.Memory, "memory", "limit of memory for streams")
	flags.Var(&c.CPU, "cpu", "limit of cores for streams")
	flags.Int64Var(&c.MaxStreams, "max-streams", 0, "limit of streams")
	durationFlag(flags, &c.StreamIdle, "stream-idle", c.StreamIdle, "how long a stream outlasts its last request")
	durationFlag(flags, &c.StreamBurst, "stream-burst", c.StreamBurst, "how much video a stream may fetch at once on idle bandwidth")
	flags.Float64Var(&c.StreamSpeed, "stream-speed", c.StreamSpeed, "multiple of its bit rate at which it may go on; 0 for no pacing")
	durationFlag(flags, &c.ScrubInterval, "scrub-interval", c.ScrubInterval, "how often each replica is checked against its digest; 0 for never")
	flags.Var(&c.ScrubRate, "scrub-rate", "limit of bandwidth for those checks")
}
