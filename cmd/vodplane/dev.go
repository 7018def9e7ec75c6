package main

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"example.com/vodplane/cmd/vodplane/internal/dev"
)

func newDevCommand() *cobra.Command {
	c := dev.Config{Listen: "127.0.0.1:7400"}
	cmd := newDaemonCommand("dev", "Run a whole cluster in one process, to try it", slog.LevelWarn, func(cmd *cobra.Command, logger *slog.Logger) error {
		if c.Logger = logger; c.Media != "" && !cmd.Flags().Changed("viewers") {
			c.Viewers = 0
		}
		return dev.Run(cmd.Context(), c, func(started dev.Started) error {
			for _, item := range started.Left {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s %s: %s\n", item.Outcome, printable(item.Path), printable(item.Reason))
			}
			return printResult(cmd, started, func(r *report) {
				r.linef("vodplane is running, with its dashboard at %s", started.URL)
				r.linef("")
				for _, title := range started.Titles {
					r.row("  "+title.ID, title.URL)
				}
				r.linef("")
				r.linef("Its gateway, which hides the loss of an agent, is at %s", started.GatewayURL)
				if len(started.Titles) > 0 {
					first := started.Titles[0].GatewayURL
					r.linef("")
					r.row("  for players", first)
					r.row("  for caches", strings.Replace(first, "/play/", "/media/", 1))
				}
				r.linef("")
				if started.Scanning {
					r.linef("The scan of the folder goes on. The dashboard shows more titles as they become playable.")
				}
				r.linef("Open a URL in a browser or in ffplay. Ctrl-C stops the cluster.")
			})
		})
	})
	cmd.Long = `Run a whole cluster in one process, to try it.

The built-in catalogue is one clip under many names, which take turns at being a hit. The three disks are too small
for it, so titles give way to each other and come back from a virtual tape library. The disks are also close to their
limit of streams, so 2 to 3% of the synthetic viewers are refused, at times enough for a warning. When you add a
larger video, more disks and a second library join to hold it.`
	flags := cmd.Flags()
	flags.StringVar(&c.Media, "media", "", "`folder` of videos to play in place; it is only read")
	flags.BoolVar(&c.FollowLinks, "follow-links", false, "also play what links in --media lead to outside it")
	flags.StringVar(&c.DataDir, "data-dir", "", "`folder` to keep the cluster in (default: a temporary one, deleted at the end)")
	flags.StringVar(&c.Listen, "listen", c.Listen, "the controller's `address`")
	flags.IntVar(&c.Viewers, "viewers", dev.DefaultViewers, "synthetic viewers who watch at once; with --media there are none unless this is given")
	flags.BoolVar(&c.Insecure, "insecure", false, "allow an address other than loopback")
	markPaths(cmd, "media", "data-dir")
	return withJSON(cmd)
}
