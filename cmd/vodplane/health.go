package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/cmd/vodplane/internal/serve"
	"example.com/vodplane/internal/wire/endpoint"
)

// newHealthCommand returns the health check of an image that has no other program.
// Its flags are the daemons' own, so the same variables or config file serve both.
func newHealthCommand() *cobra.Command {
	c := endpoint.Config{Listen: "127.0.0.1:7400"}
	var timeout time.Duration
	var dataDir, tlsCert string
	cmd := &cobra.Command{
		Use: "health", Short: "Succeed if the server, controller, agent or gateway on this host is ready", Args: cobra.NoArgs,
		Long: `Succeed if the server, controller, agent or gateway on this host answers /readyz, and otherwise print the cause.
Give it the daemon's own variables or config file. Without --listen it asks a controller's default address.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if c.Secrets == "" && tlsCert != "" { // only serve has a certificate without --secrets
				c.Secrets = serve.GatewaySecrets(dataDir)
			}
			if err := endpoint.CheckReady(cmd.Context(), c, timeout); err != nil {
				return err
			}
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "ready")
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&c.Listen, "listen", c.Listen, "`address` at which the daemon listens")
	flags.StringVar(&c.Secrets, "secrets", "", "the daemon's `folder` of secrets, if it has one")
	flags.BoolVar(&c.PlainHTTP, "plain-http", false, "the daemon serves without TLS although it has secrets")
	durationFlag(flags, &timeout, "timeout", 3*time.Second, "how long to wait for its answer")
	flags.StringVar(&tlsCert, "tls-cert", "", "the certificate `file` of vodplane serve, if it has one")
	flags.StringVar(&dataDir, "data-dir", "", "the data `folder` of vodplane serve, if it has a certificate")
	markPaths(cmd, "secrets", "tls-cert", "data-dir")
	return cmd
}
