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
	flags.StringVar(&c.Kind, "kind", c.Kind, "disk, tape, folder or s3")
	flags.StringSliceVar(&c.Controllers, "controllers", c.Controllers, "`URLs` of all the controllers")
	flags.StringVar(&c.Zone, "zone", "", "`name` of what fails together, such as a rack; a title's copies go to different ones")
	flags.StringVar(&c.Host, "host", "", "`name` of this machine, if not the host that it advertises; a title's copies go to different ones")
	flags.BoolVar(&c.NewDisk, "new-disk", false, "let an empty data folder replace the one that the cluster knows")
	diskFlags(flags, &c.Disk)
	archiveFlags(cmd, &c.Archive)
	libraryFlags(cmd, &c.Tape)
	flags.Var(&c.Tape.Spool, "spool", "space for titles on their way to and from tape (default half of what is free, up to 1TB)")
	durationFlag(flags, &c.Tape.BatchTime, "batch-time", c.Tape.BatchTime, "how long a title waits for others to be written to tape with")
	durationFlag(flags, &c.Tape.RepackInterval, "repack-interval", c.Tape.RepackInterval, "how often a repack of cartridges is considered; 0 for never")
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

func archiveFlags(cmd *cobra.Command, c *datasource.ArchiveConfig) {
	flags := cmd.Flags()
	flags.StringVar(&c.Path, "path", "", "`folder` of videos that a folder agent adopts (required for one)")
	flags.BoolVar(&c.FollowLinks, "follow-links", false, "also adopt what links in that folder lead to outside it")
	flags.StringVar(&c.Bucket, "bucket", "", "`name` of the bucket that an s3 agent adopts (required for one)")
	flags.StringVar(&c.Prefix, "prefix", "", "`folder` in the bucket, if not all of it")
	flags.StringVar(&c.Endpoint, "endpoint", "", "`URL` of the S3 service (default AWS_ENDPOINT_URL, or that of ~/.aws/config, or Amazon's)")
	flags.StringVar(&c.Region, "region", "", "`name` of the bucket's region (default AWS_REGION, or that of ~/.aws/config), unless the service names another")
	flags.StringVar(&c.Addressing, "addressing", c.Addressing, "where a URL names the bucket: path, host or auto")
	flags.BoolVar(&c.InstanceRole, "instance-role", false, "take the S3 credentials of this machine or container, not those of the environment or ~/.aws")
	durationFlag(flags, &c.ScanInterval, "scan-interval", c.ScanInterval, "how often the folder or bucket is scanned; 0 for only at the start")
	flags.BoolVar(&c.Writable, "writable", false, "keep copies of uploaded titles in the folder or bucket, below vodplane/")
	flags.IntVar(&c.Copies, "copies", c.Copies, "how many copies a title in the folder or bucket counts as")
	markPaths(cmd, "path")
}

// libraryFlags defines the flags that describe a tape library.
func libraryFlags(cmd *cobra.Command, c *datasource.TapeConfig) {
	flags := cmd.Flags()
	flags.StringVar(&c.Library, "library", c.Library, "kind of tape library: virtual or linux")
	flags.Var(&c.Capacity, "cartridge-size", "capacity of a cartridge")
	flags.StringVar(&c.Dir, "cartridge-dir", "", "`folder` of a virtual library (default cartridges in the data folder)")
	flags.IntVar(&c.Cartridges, "cartridges", c.Cartridges, "number of cartridges in a virtual library")
	flags.IntVar(&c.Drives, "drives", c.Drives, "number of drives in a virtual library")
	flags.Float64Var(&c.Speedup, "tape-speedup", c.Speedup, "divides a virtual library's times, and --batch-time")
	flags.StringVar(&c.Changer, "changer", "", "`device` of a linux library's robot, such as /dev/sg3 (default the host's only one, with all its drives)")
	flags.StringSliceVar(&c.Devices, "tape-devices", nil, "`devices` of its drives in the order of mtx status, such as /dev/nst0,/dev/nst1")
	markPaths(cmd, "cartridge-dir")
}
