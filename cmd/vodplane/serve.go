package main

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/cmd/vodplane/internal/headroom"
	"example.com/vodplane/cmd/vodplane/internal/serve"
	"example.com/vodplane/cmd/vodplane/internal/statusline"
)

func newServeCommand() *cobra.Command {
	c := serve.DefaultConfig()
	cmd := newDaemonCommand("serve", "Serve a folder or a bucket from one process, with a cache on disk", slog.LevelWarn, func(cmd *cobra.Command, logger *slog.Logger) error {
		c.Logger = logger
		headroom.Keep(scanHeadroom())
		return serve.Run(cmd.Context(), c, func(server *serve.Server) error {
			if err := printResult(cmd, server, func(r *report) { printServer(r, server) }); err != nil {
				return err
			}
			showFirstScan(cmd, server)
			return nil
		})
	})
	cmd.Example = "  vodplane serve --bucket videos --files public --storage 500GB --data-dir /var/lib/vodplane --listen :8080"
	dataDirFlag(cmd, &c.DataDir)
	flags := cmd.Flags()
	flags.StringVar(&c.Gateway.Listen, "listen", c.Gateway.Listen, "`address` for viewers")
	flags.StringVar(&c.Gateway.Advertise, "advertise", "", "`URL` by which viewers reach it, if that is not where it listens")
	flags.StringVar(&c.Gateway.TLSCert, "tls-cert", "", "PEM `file` of a certificate, to serve viewers over HTTPS")
	flags.StringVar(&c.Gateway.TLSKey, "tls-key", "", "PEM `file` of that certificate's key")
	markPaths(cmd, "tls-cert", "tls-key")
	flags.StringVar(&c.Controller.Listen, "admin-listen", c.Controller.Listen, "`address` of the API and the dashboard, on loopback")
	flags.StringSliceVar(&c.Gateway.Publish, "publish", nil, "where --files are served, as `[HOST]/PREFIX`; may be given more than once (default /)")
	diskFlags(flags, &c.Disk)
	archiveFlags(cmd, &c.Archive)
	relayFlags(flags, &c.Gateway)
	policyFlags(flags, &c.Controller)
	flags.Lookup("storage").Usage = "space that the cache may take (required)"
	flags.Lookup("path").Usage = "`folder` of videos to serve; give this or --bucket"
	flags.Lookup("bucket").Usage = "`name` of the bucket to serve; give this or --path"
	flags.Lookup("signed-play").Usage = "let only signed links play at /play; --files public and --authorize-url turn it on"
	return withJSON(cmd)
}

func printServer(r *report, server *serve.Server) {
	r.linef("vodplane is serving.")
	r.linef("")
	for _, url := range server.Files {
		r.row("  Files", url+"/PATH")
	}
	if server.SignedPlay {
		r.row("  Titles", server.URL+"/play/TITLE, with a link that is signed with "+server.LinkKey)
	} else {
		r.row("  Titles", server.URL+"/play/TITLE")
	}
	r.row("  Dashboard", server.AdminURL)
	r.row("  Commands", "vodplane cluster status --config "+server.ClientConfig)
	r.linef("")
}

// showFirstScan returns when that has ended, or the server is stopping.
func showFirstScan(cmd *cobra.Command, server *serve.Server) {
	line := statusline.Start(cmd.ErrOrStderr())
	source, ended := server.AwaitFirstScan(func(a api.Archive) {
		if a.Found == 0 {
			line.Set("scanning: listing the files")
		} else {
			line.Set(fmt.Sprintf("scanning: %d of %d titles", a.Done, a.Found))
		}
	})
	line.Stop()
	r := newReport(cmd.ErrOrStderr())
	switch a := source.Archive; {
	case !ended:
	case source.Fault != "":
		r.linef("The archive cannot be read, and vodplane goes on trying: %s", source.Fault)
	case a.ScanFailure != "":
		r.linef("The scan of %s failed, and will be tried again: %s", a.Location, a.ScanFailure)
	case a.Skipped > 0:
		r.linef("The scan of %s has ended. Titles: %d. Skipped paths: %d, which vodplane source scan %s lists.", a.Location, source.Replicas, a.Skipped, source.ID)
	default:
		r.linef("The scan of %s has ended. Titles: %d.", a.Location, source.Replicas)
	}
	_ = r.out.Flush() // viewers are served even if nobody reads this
}
