package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

func newTapeCommand() *cobra.Command {
	return newGroup("tape", "Inspect tape sources, and lay out tapes", newTapeStatusCommand(), newTapeReindexCommand(), newTapeLayoutCommand())
}

func newTapeStatusCommand() *cobra.Command {
	return newClientCommand("status [SOURCE]", "Show a tape source's drives, cartridges and recalls", cobra.MaximumNArgs(1), func(s commandClient, args []string) error {
		id, err := chooseTapeSource(s, args)
		if err != nil {
			return err
		}
		status, err := s.Tape(s.ctx, id)
		if err != nil {
			return err
		}
		return printResult(s.cmd, status, func(r *report) { printTape(r, status) })
	})
}

// chooseTapeSource returns the source that is named, or else the only one of kind tape.
func chooseTapeSource(s commandClient, named []string) (string, error) {
	if len(named) > 0 {
		return named[0], nil
	}
	var ids []string
	for source, err := range s.Sources(s.ctx) {
		if err != nil {
			return "", err
		} else if cluster.Kind(source.Kind).Tag().HasLibrary() {
			ids = append(ids, source.ID)
		}
	}
	switch len(ids) {
	case 0:
		return "", errors.New("the cluster has no tape source: start one with vodplane agent --kind tape")
	case 1:
		return ids[0], nil
	}
	return "", fmt.Errorf("name one of the tape sources: %s", strings.Join(ids, ", "))
}

func printTape(r *report, t api.Tape) {
	r.linef("Source %s has %d titles (%s) to write, and uses %s of its %s spool.", t.Source, t.Writes, t.WriteSize, t.SpoolUsed, t.Spool)
	r.linef("")
	r.row("DRIVE", "STATE", "CARTRIDGE", "TITLE", "FAILURE")
	for _, d := range t.Drives {
		r.row(strconv.Itoa(d.Number), d.State, cmp.Or(d.Cartridge, "-"), cmp.Or(d.Title, "-"), cmp.Or(d.Failure, "-"))
	}
	r.linef("")
	printCartridges(r, t.Cartridges)
	if len(t.Recalls) == 0 {
		return
	}
	r.linef("")
	r.row("RECALL", "SIZE", "STATE", "FOR", "ON DISK IN")
	for _, recall := range t.Recalls {
		waiter := "background"
		if recall.Viewer {
			waiter = "viewer"
		}
		r.row(recall.Title, recall.Size.String(), recall.State, waiter, units.Seconds(recall.WaitSeconds).Round(time.Second).String())
	}
}

func printCartridges(r *report, cartridges []api.Cartridge) {
	blank := 0
	r.row("CARTRIDGE", "STATE", "TITLES", "USED", "DEAD", "CAPACITY")
	for _, c := range cartridges {
		if c.State == "blank" {
			blank++
		} else {
			r.row(c.Barcode, c.State, strconv.Itoa(c.Titles), c.Used.String(), c.Dead.String(), c.Capacity.String())
		}
	}
	r.linef("Blank cartridges: %d", blank)
}

func newTapeReindexCommand() *cobra.Command {
	c, options := datasource.DefaultConfig(), datasource.ReindexOptions{}
	cmd := &cobra.Command{
		Use: "reindex", Args: cobra.NoArgs,
		Short: "Make a stopped tape agent's index again from its cartridges",
		Long:  "Make a stopped tape agent's index again from its cartridges. It takes the agent's flags or --config, and writes to no tape.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			c.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
			cartridges, err := datasource.Reindex(cmd.Context(), c, options)
			if err != nil {
				return err
			}
			return printResult(cmd, api.Page[api.Cartridge]{Items: cartridges}, func(r *report) { printCartridges(r, cartridges) })
		},
	}
	identityFlags(cmd, &c.ID, &c.DataDir)
	libraryFlags(cmd, &c.Tape)
	cmd.Flags().BoolVar(&options.HeadersOnly, "headers-only", false, "trust archives that are whole, without reading them back")
	return withJSON(cmd)
}
