package main

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"example.com/vodplane/cmd/vodplane/internal/limits"
	"example.com/vodplane/internal/wire/endpoint"
)

// newDaemonCommand returns a command that logs to standard error and runs until it is signalled.
func newDaemonCommand(use, short string, level slog.Level, run func(*cobra.Command, *slog.Logger) error) *cobra.Command {
	levelName, format := strings.ToLower(level.String()), "text"
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.NoArgs, Annotations: map[string]string{daemonAnnotation: ""},
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := level.UnmarshalText([]byte(levelName)); err != nil {
				return fmt.Errorf("--log-level is %q: use debug, info, warn or error", levelName)
			}
			options := &slog.HandlerOptions{Level: level}
			var logger *slog.Logger
			switch format {
			case "text":
				logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
			case "json":
				logger = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
			default:
				return fmt.Errorf("--log-format is %q: use text or json", format)
			}
			limits.Follow(cmd.Context(), leastThreads(use), logger)
			return run(cmd, logger)
		},
	}
	cmd.Flags().StringVar(&levelName, "log-level", levelName, "the least that is logged: debug, info, warn or error")
	cmd.Flags().StringVar(&format, "log-format", format, "form of the log, which goes to standard error: text or json")
	return cmd
}

// memberFlags defines the flags that a controller and an agent share.
func memberFlags(cmd *cobra.Command, id, dataDir *string, c *endpoint.Config) {
	identityFlags(cmd, id, dataDir)
	endpointFlags(cmd, c)
}

// endpointFlags defines the flags of any daemon's HTTP server.
func endpointFlags(cmd *cobra.Command, c *endpoint.Config) {
	flags := cmd.Flags()
	flags.StringVar(&c.Listen, "listen", c.Listen, "`address` of the HTTP server; with port 0 it takes a free one")
	flags.StringVar(&c.Advertise, "advertise", "", "`URL` by which viewers and the other processes reach it (default that of --listen)")
	flags.StringVar(&c.Secrets, "secrets", "", "`folder` of secrets that vodplane init made for it; turns on TLS and tokens")
	flags.BoolVar(&c.PlainHTTP, "plain-http", false, "serve without TLS although there are secrets, as behind a proxy")
	flags.StringVar(&c.TLSCert, "tls-cert", "", "PEM `file` of a certificate to show to clients outside the cluster")
	flags.StringVar(&c.TLSKey, "tls-key", "", "PEM `file` of the key of --tls-cert")
	flags.BoolVar(&c.Insecure, "insecure", false, "allow addresses other than loopback without secrets")
	markPaths(cmd, "secrets", "tls-cert", "tls-key")
}

func identityFlags(cmd *cobra.Command, id, dataDir *string) {
	idFlag(cmd, id)
	dataDirFlag(cmd, dataDir)
}

func dataDirFlag(cmd *cobra.Command, dataDir *string) {
	cmd.Flags().StringVar(dataDir, "data-dir", "", "`folder` for its data (required)")
	markPaths(cmd, "data-dir")
	_ = cmd.MarkFlagRequired("data-dir") // the flag exists
}

func idFlag(cmd *cobra.Command, id *string) {
	cmd.Flags().StringVar(id, "id", "", "name in the cluster (required)")
	_ = cmd.MarkFlagRequired("id") // the flag exists
}

// markPaths has the shell complete these flags as paths, and a config file resolve them from its own folder.
func markPaths(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		_ = cmd.MarkFlagFilename(name) // the flag exists
	}
}
