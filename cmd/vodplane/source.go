package main

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
)

func newSourceCommand() *cobra.Command {
	var removal api.SourceRemoval
	remove := newClientCommand("remove ID", "Forget a source that is drained or gone for good", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		return printDone(s, s.RemoveSource(s.ctx, args[0], removal), "Removed %s. Its data folder is left as it is.", args[0])
	})
	remove.Flags().BoolVar(&removal.Force, "force", false, "even if it is up and not drained, or has the last copy of a title")
	return newGroup("source", "Inspect, scan, drain and remove sources",
		newClientCommand("list", "List the sources", cobra.NoArgs, listSources),
		newClientCommand("show ID", "Describe a source", cobra.ExactArgs(1), func(s commandClient, args []string) error {
			return printSource(s)(s.Source(s.ctx, args[0]))
		}),
		newDrainCommand(),
		newModeCommand("maintenance ID", "Move nothing to or from a source, even while it is down", api.ModeMaintenance),
		newModeCommand("resume ID", "End a source's drain or maintenance", api.ModeService),
		newScanCommand(),
		newPurgeCommand(),
		remove)
}

func listSources(s commandClient, _ []string) error {
	return printList(s, s.Sources(s.ctx), []string{"ID", "KIND", "STATE", "ZONE", "STREAMS", "LOAD", "REPLICAS", "STORED", "SPARE", "STORAGE"}, func(o api.Source) []string {
		return []string{
			o.ID, kindOf(o), stateOf(o), cmp.Or(o.Zone, "-"), strconv.FormatInt(o.Streams, 10), fmt.Sprintf("%.0f%%", 100*o.Load),
			strconv.Itoa(o.Replicas), o.Stored.String(), o.Spare.String(), storageOf(o),
		}
	})
}

func stateOf(o api.Source) string {
	if o.Down && o.State != "down" {
		return o.State + ",down"
	}
	return o.State
}

func storageOf(o api.Source) string {
	if o.Archive != nil {
		return "-"
	}
	return o.Storage.String()
}

func kindOf(o api.Source) string {
	if o.Library == "virtual" {
		return "virtual-tape"
	}
	return o.Kind
}

func printSource(s commandClient) func(api.Source, error) error {
	return func(o api.Source, err error) error {
		if err != nil {
			return err
		}
		return printResult(s.cmd, o, func(r *report) {
			r.row("Source", fmt.Sprintf("%s (%s) at %s", o.ID, o.Kind, o.URL))
			if o.Library == "virtual" {
				r.row("Library", "virtual: its cartridges are files on one disk, and keep nothing safe")
			} else if o.Library != "" {
				r.row("Library", o.Library)
			}
			r.row("State", stateOf(o))
			r.row("Zone", cmp.Or(o.Zone, "-"))
			r.row("Host", cmp.Or(o.Host, "-"))
			if o.Archive != nil {
				r.row("Storage", o.Stored.String())
				printArchive(r, o.Archive)
			} else {
				r.row("Storage", fmt.Sprintf("%s of %s, and %s spare", o.Stored, o.Storage, o.Spare))
			}
			if o.Free != nil {
				r.row("File system", o.Free.String()+" free")
			}
			if o.Fault != "" {
				r.row("Fault", o.Fault)
			}
			r.row("Replicas", fmt.Sprintf("%d, with %d moves in flight", o.Replicas, o.Moves))
			if o.PartialCopies > 0 {
				r.row("Partial copies", fmt.Sprintf("%d, in %s that replicas do not need", o.PartialCopies, o.Partial))
			}
			if w := o.Watched; w.Saved+w.FromArchive > 0 {
				r.row("Watched", fmt.Sprintf("%s from disk and %s from an archive; %s of archive reads saved", w.FromDisk, w.FromArchive, w.Saved))
			}
			r.row("Streams", formatUsage(o.Used.Streams, o.Limits.Streams)+slowedNote(o.Slowed))
			r.row("Network", formatUsage(o.Used.Network, o.Limits.Network))
			r.row("Network in use", o.InUse.String())
			r.row("Disk", formatUsage(o.Used.Disk, o.Limits.Disk))
			r.row("Memory", formatUsage(o.Used.Memory, o.Limits.Memory))
			r.row("Cores", formatUsage(o.Used.CPU, o.Limits.CPU))
			if o.Unknown > 0 {
				r.row("Unknown", fmt.Sprintf("%d replicas of %s in all, which are kept until: vodplane source purge %s", o.Unknown, o.UnknownSize, o.ID))
			}
			if o.Failure != "" {
				r.row("Last failure", o.Failure)
			}
		})
	}
}

func formatUsage[T ~int64](used, limit T) string {
	if limit == 0 {
		return fmt.Sprintf("%v, with no limit", used)
	}
	return fmt.Sprintf("%v of %v", used, limit)
}

func newModeCommand(use, short string, mode api.SourceMode) *cobra.Command {
	return newClientCommand(use, short, cobra.ExactArgs(1), func(s commandClient, args []string) error {
		return printSource(s)(s.UpdateSource(s.ctx, args[0], api.SourceUpdate{Mode: mode}))
	})
}

func newDrainCommand() *cobra.Command {
	var wait time.Duration
	cmd := newClientCommand("drain ID", "Move a source's replicas elsewhere, cutting no viewer off", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		source, err := s.UpdateSource(s.ctx, args[0], api.SourceUpdate{Mode: api.ModeDrain})
		if err == nil && wait > 0 {
			source, err = awaitDrained(s, source, wait)
		}
		return printSource(s)(source, err)
	})
	durationFlag(cmd.Flags(), &wait, "wait", 0, "wait up to this long until the source is drained, and fail if it is not")
	return cmd
}

func awaitDrained(s commandClient, source api.Source, wait time.Duration) (_ api.Source, err error) {
	giveUp, shown := time.Now().Add(wait), ""
	for source.State != "drained" {
		left := fmt.Sprintf("%d replicas and %d streams are left (cluster status says if a copy is stuck)", source.Replicas, source.Streams)
		switch {
		case source.Mode != api.ModeDrain:
			return source, fmt.Errorf("the drain of %s was called off", source.ID)
		case time.Now().After(giveUp):
			return source, fmt.Errorf("%s is still draining after %s: %s", source.ID, wait, left)
		case left != shown:
			fmt.Fprintln(s.cmd.ErrOrStderr(), left)
			shown = left
		}
		clock.Sleep(s.ctx, 500*time.Millisecond) // if ctx ends, the next call says so
		if source, err = s.Source(s.ctx, source.ID); err != nil {
			return source, err
		}
	}
	return source, nil
}
