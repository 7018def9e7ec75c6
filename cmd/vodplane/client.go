package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"iter"
	"strings"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
)

// commandClient is what a command that talks to a cluster works with.
type commandClient struct {
	*api.Client
	cmd *cobra.Command
	ctx context.Context
	// server is the first controller's URL, for the links that a command prints.
	server string
}

// newClientCommand returns a command that talks to a cluster and prints a result.
func newClientCommand(use, short string, args cobra.PositionalArgs, run func(s commandClient, args []string) error) *cobra.Command {
	var config api.Config
	var ca string
	cmd := &cobra.Command{
		Use: use, Short: short, Args: args,
		RunE: func(cmd *cobra.Command, args []string) error {
			if ca != "" {
				roots, err := x509.SystemCertPool()
				if err != nil {
					roots = x509.NewCertPool()
				}
				if err := secrets.AddCA(roots, ca); err != nil {
					return fmt.Errorf("--ca: %w", err)
				}
				config.TLS = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
			}
			client, err := api.NewClient(config)
			if err != nil {
				return fmt.Errorf("--server: %w", err)
			}
			defer client.Close()
			return run(commandClient{client, cmd, cmd.Context(), strings.TrimRight(config.Servers[0], "/")}, args)
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&config.Servers, "server", []string{"http://127.0.0.1:7400"}, "`URLs` of controllers")
	flags.StringVar(&config.Token, "token", "", "token for a secured cluster; better given in --config or VODPLANE_TOKEN")
	flags.StringVar(&ca, "ca", "", "PEM `file` of the cluster's certificate authority")
	flags.BoolVar(&config.Stale, "stale", false, "let any controller answer reads, even without a quorum")
	markPaths(cmd, "ca")
	return withJSON(cmd)
}

// newGroup returns a command that only holds others, and refuses a word that is none of them.
func newGroup(use, short string, commands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	group.AddCommand(commands...)
	return group
}

// printList prints a whole list as a table, or as one page of JSON.
func printList[T any](s commandClient, items iter.Seq2[T, error], header []string, cells func(T) []string) error {
	all := api.Page[T]{Items: []T{}}
	for item, err := range items {
		if err != nil {
			return err
		}
		all.Items = append(all.Items, item)
	}
	return printResult(s.cmd, all, func(r *report) {
		r.row(header...)
		for _, item := range all.Items {
			r.row(cells(item)...)
		}
	})
}

// printDone reports a change that has no other result, unless it failed.
func printDone(s commandClient, err error, format string, args ...any) error {
	if err != nil {
		return err
	}
	done := struct {
		Done string `json:"done"`
	}{fmt.Sprintf(format, args...)}
	return printResult(s.cmd, done, func(r *report) { r.linef("%s", done.Done) })
}
