package main

import (
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/vodplane/cmd/vodplane/internal/headroom"
	"example.com/vodplane/datasource"
)

func newAgentCommand() *cobra.Command {
	c := datasource.DefaultConfig()
	cmd := newDaemonCommand("agent", "Run an agent, which adds its storage to a cluster", slog.LevelInfo, func(cmd *cobra.Command, logger *slog.Logger) error {
		c.Logger = logger
		if c.Kind == "folder" || c.Kind == "s3" {
			headroom.Keep(scanHeadroom())
		}
		daemon, err := datasource.New(c)
		if err != nil {
			return err
		}
		return daemon.Run(cmd.Context())
	})
	memberFlags(cmd, &c.ID, &c.DataDir, &c.Endpoint)
	flags := cmd.Flags()
	flags.StringVar(&c.Kind, "kind", c.Kind, "kind of source: disk, tape, folder or s3")
	flags.StringSliceVar(&c.Controllers, "controllers", c.Controllers, "`URLs` of controllers, from which it learns the rest; a viewer whom it turns away is sent to one of them")
	flags.StringVar(&c.Zone, "zone", "", "`name` of what fails together, such as a rack; a title's copies go to different ones")
	flags.StringVar(&c.Host, "host", "", "`name` of this machine; a title's copies go to different ones (default the host that it advertises)")
	flags.BoolVar(&c.NewDisk, "new-disk", false, "let an empty data folder replace the one that the cluster knows")
	diskFlags(flags, &c.Disk)
	archiveFlags(cmd, &c.Archive)
	libraryFlags(cmd, &c.Tape)
	flags.Var(&c.Tape.Spool, "spool", "space in the data folder for titles on their way to and from tape (default half of what is free, up to 1TB)")
	durationFlag(flags, &c.Tape.BatchTime, "batch-time", c.Tape.BatchTime, "how long a title waits for others to be written to tape with")
	durationFlag(flags, &c.Tape.RepackInterval, "repack-interval", c.Tape.RepackInterval, "how often a repack of cartridges is considered; 0 for never")
	return cmd
}

// scanHeadroom is for a process that scans a library, which for a large one holds hundreds of megabytes.
func scanHeadroom() headroom.Bounds {
	return headroom.Bounds{Room: 100 << 20, Least: 50, Most: 100}
}

func diskFlags(flags *pflag.FlagSet, c *datasource.DiskConfig) {
	flags.Var(&c.Storage, "storage", "space that replicas and partial copies may take together (required for a disk)")
	flags.Var(&c.Bandwidth, "bandwidth", "limit of network bandwidth for streams and copies (default no limit)")
	flags.Var(&c.DiskBandwidth, "disk-bandwidth", "limit of disk bandwidth for streams and copies (default no limit)")
	flags.Var(&c.Memory, "memory", "limit of memory for streams, each of which counts as the controllers' --stream-memory (default no limit)")
	flags.Var(&c.CPU, "cpu", "limit of cores for streams, each of which counts as the controllers' --stream-cpu (default no limit)")
	flags.Int64Var(&c.MaxStreams, "max-streams", 0, "limit of streams at one time (default no limit)")
	durationFlag(flags, &c.StreamIdle, "stream-idle", c.StreamIdle, "how long a stream keeps its capacity after its last request, and how long a player may stop reading")
	durationFlag(flags, &c.StreamBurst, "stream-burst", c.StreamBurst, "how much video a stream may fetch at once on idle bandwidth")
	flags.Float64Var(&c.StreamSpeed, "stream-speed", c.StreamSpeed, "how fast a stream may fetch after its --stream-burst, as a multiple of its bit rate; 0 for no limit")
	durationFlag(flags, &c.ScrubInterval, "scrub-interval", c.ScrubInterval, "how often each replica is checked against its digest; 0 for never")
	flags.Var(&c.ScrubRate, "scrub-rate", "limit of disk bandwidth for checking replicas against their digests")
}

func archiveFlags(cmd *cobra.Command, c *datasource.ArchiveConfig) {
	flags := cmd.Flags()
	flags.StringVar(&c.Path, "path", "", "`folder` of videos that a folder agent adopts; the data folder must lie outside it (required for a folder)")
	flags.BoolVar(&c.FollowLinks, "follow-links", false, "also adopt what links in --path lead to outside it")
	flags.StringVar(&c.Bucket, "bucket", "", "`name` of the bucket that an s3 agent adopts (required for s3)")
	flags.StringVar(&c.Prefix, "prefix", "", "`folder` in the bucket to adopt (default the whole bucket)")
	flags.StringVar(&c.Endpoint, "endpoint", "", "`URL` of the S3 service (default AWS_ENDPOINT_URL, or that of ~/.aws/config, or Amazon's)")
	flags.StringVar(&c.Region, "region", "", "`name` of the bucket's region, unless the service names another (default AWS_REGION, or that of ~/.aws/config)")
	flags.StringVar(&c.Addressing, "addressing", c.Addressing, "where a request's URL names the bucket: path, host or auto")
	flags.BoolVar(&c.InstanceRole, "instance-role", false, "take the S3 credentials of this machine or container, not those of the environment or ~/.aws")
	durationFlag(flags, &c.ScanInterval, "scan-interval", c.ScanInterval, "pause between scans of the folder or bucket; 0 to scan only at the start and on request")
	durationFlag(flags, &c.PruneAfter, "prune-after", 0, "remove a title and its copies once its files have been gone for this long, unless most titles vanished at once; 0 for never")
	flags.BoolVar(&c.Writable, "writable", false, "keep copies of uploaded titles in the folder or bucket, below vodplane/")
	flags.IntVar(&c.Copies, "copies", c.Copies, "how many copies a title in the folder or bucket counts as, toward its minimum")
	flags.StringVar(&c.Files, "files", c.Files, "`which` files of the folder or bucket may be published under their own paths: none, all, or the bucket's public ones with public")
	durationFlag(flags, &c.FilesFresh, "files-fresh", c.FilesFresh, "how long a published file may still be served after it was changed, deleted or made private")
	markPaths(cmd, "path")
}

// libraryFlags defines the flags that describe a tape library.
func libraryFlags(cmd *cobra.Command, c *datasource.TapeConfig) {
	flags := cmd.Flags()
	flags.StringVar(&c.Library, "library", c.Library, "kind of tape library: linux, or virtual, which is only for trials")
	flags.Var(&c.Capacity, "cartridge-size", "capacity of a cartridge; a real tape that ends sooner is noticed")
	flags.StringVar(&c.Dir, "cartridge-dir", "", "`folder` of a virtual library (default cartridges in the data folder)")
	flags.IntVar(&c.Cartridges, "cartridges", c.Cartridges, "number of cartridges in a virtual library; a lower number than before removes none")
	flags.IntVar(&c.Drives, "drives", c.Drives, "number of drives in a virtual library")
	flags.Float64Var(&c.Speedup, "tape-speedup", c.Speedup, "make a virtual library this many times faster, and --batch-time as much shorter")
	flags.StringVar(&c.Changer, "changer", "", "`device` of a linux library's robot, such as /dev/sg3 (default the host's only one, with all its drives)")
	flags.StringSliceVar(&c.Devices, "tape-devices", nil, "`devices` of a linux library's drives in the order of mtx status, such as /dev/nst0,/dev/nst1")
	markPaths(cmd, "cartridge-dir")
}
