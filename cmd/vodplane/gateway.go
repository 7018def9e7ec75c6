package main

import (
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/vodplane/gateway"
)

func newGatewayCommand() *cobra.Command {
	c := gateway.DefaultConfig()
	cmd := newDaemonCommand("gateway", "Run a gateway, which relays streams and hides the loss of an agent", slog.LevelInfo, func(cmd *cobra.Command, logger *slog.Logger) error {
		c.Logger = logger
		// With TLS most of the heap is the buffers of open connections, and Go's default would let it double.
		if c.Secrets != "" && os.Getenv("GOGC") == "" {
			debug.SetGCPercent(40)
		}
		daemon, err := gateway.New(c)
		if err != nil {
			return err
		}
		return daemon.Run(cmd.Context())
	})
	idFlag(cmd, &c.ID)
	endpointFlags(cmd, &c.Endpoint)
	flags := cmd.Flags()
	flags.StringSliceVar(&c.Controllers, "controllers", c.Controllers, "`URLs` of controllers, from which it learns the rest")
	flags.BoolVar(&c.SignedPlay, "signed-play", false, "let only tokens and signed links play, even if the controllers let anyone")
	flags.IntVar(&c.TicketsPerClient, "tickets-per-client", 0, "streams that one address may be granted without opening them, where playing is public; 0 for only the controllers' limit")
	flags.BoolVar(&c.CacheGuardsMedia, "cache-guards-media", false, "let shared caches keep /media although it needs a token, because they check viewers themselves")
	flags.StringSliceVar(&c.Publish, "publish", nil, "serve an archive's files under their own paths, as `[HOST]/PREFIX=ARCHIVE`; may be given more than once")
	relayFlags(flags, &c)
	return cmd
}

// relayFlags defines the flags of a gateway that matter on a single server too.
func relayFlags(flags *pflag.FlagSet, c *gateway.Config) {
	flags.StringSliceVar(&c.TrustedProxies, "trusted-proxies", nil, "addresses or CIDR `ranges` whose X-Forwarded headers are believed")
	flags.StringVar(&c.AuthorizeURL, "authorize-url", "", "`URL` at which the platform says whether a viewer may have a published file; if it ends in {uri}, it gets a HEAD for the viewer's own path")
	durationFlag(flags, &c.ResumeWait, "resume-wait", c.ResumeWait, "how long a response whose agent is lost waits for another holder")
	durationFlag(flags, &c.ShutdownWait, "shutdown-wait", c.ShutdownWait, "how long open responses may go on once the gateway stops")
}
