package main

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"example.com/vodplane/controller"
	"example.com/vodplane/internal/storage/durable"
)

func printContents(cmd *cobra.Command, c controller.Contents, what string) error {
	return printResult(cmd, c, func(r *report) {
		r.linef("%s: cluster %s with %d titles and %d sources, at index %d.", what, c.Cluster, c.Titles, c.Sources, c.Index)
	})
}

func newBackupCommand() *cobra.Command {
	return newClientCommand("backup FILE", "Save the controllers' state, which holds no video", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		var backup bytes.Buffer
		if err := s.Backup(s.ctx, &backup); err != nil {
			return err
		}
		contents, err := controller.CheckBackup(bytes.NewReader(backup.Bytes()))
		if err == nil {
			err = durable.Write(args[0], func(w io.Writer) error {
				_, err := backup.WriteTo(w)
				return err
			})
		}
		if err != nil {
			return fmt.Errorf("%s was not written: %w", args[0], err)
		}
		return printContents(s.cmd, contents, "Saved "+args[0])
	})
}

func newRestoreCommand() *cobra.Command {
	var checkOnly bool
	cmd := newClientCommand("restore FILE", "Check a backup, and replace the controllers' state with it", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		backup, err := os.ReadFile(args[0])
		if err != nil {
			return err
		}
		contents, err := controller.CheckBackup(bytes.NewReader(backup))
		if err != nil {
			return fmt.Errorf("%s cannot be restored: %w", args[0], err)
		}
		if checkOnly {
			return printContents(s.cmd, contents, "The backup is whole")
		}
		if err := s.Restore(s.ctx, bytes.NewReader(backup)); err != nil {
			return err
		}
		return printContents(s.cmd, contents, "Restored")
	})
	cmd.Flags().BoolVar(&checkOnly, "check", false, "only check the file; this needs no cluster")
	return cmd
}

func newRecoverCommand() *cobra.Command {
	var dataDir string
	cmd := &cobra.Command{
		Use: "recover", Args: cobra.NoArgs,
		Short: "Make a stopped controller a cluster of one, after the majority is lost for good",
		RunE: func(cmd *cobra.Command, _ []string) error {
			contents, err := controller.Recover(dataDir)
			if err != nil {
				return err
			}
			fmt.Fprintln(cmd.ErrOrStderr(), "Start this controller, then the others with empty data folders.")
			return printContents(cmd, contents, "Recovered")
		},
	}
	cmd.Flags().StringVar(&dataDir, "data-dir", "", "the surviving controller's data `folder` (required)")
	markPaths(cmd, "data-dir")
	_ = cmd.MarkFlagRequired("data-dir") // the flag exists
	return withJSON(cmd)
}
