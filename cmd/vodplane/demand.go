package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/text/demandfile"
	"example.com/vodplane/internal/text/textfile"
	"example.com/vodplane/internal/units"
)

func newDemandCommand() *cobra.Command {
	return newGroup("demand", "Inspect and teach the forecast",
		newClientCommand("show ID", "Show a title's recent requests beside its forecast", cobra.ExactArgs(1), showDemand),
		newClientCommand("import FILE", "Teach the forecast from a table of time, title and requests", cobra.ExactArgs(1), importDemand))
}

func importDemand(s commandClient, args []string) error {
	file, err := demandfile.Read(args[0])
	if err != nil {
		return err
	}
	count, err := s.ImportDemand(s.ctx, periodsOf(file))
	if err != nil {
		return err
	}
	if count.Entered+count.Repeated == 0 {
		return fmt.Errorf("%s: nothing was imported: %d counts are for titles that the cluster lacks, and %d are in the future", args[0], count.Unknown, count.Future)
	}
	return printResult(s.cmd, count, func(r *report) {
		r.row("Entered", fmt.Sprint(count.Entered))
		r.row("For unknown titles", fmt.Sprint(count.Unknown))
		r.row("No later than an earlier import", fmt.Sprint(count.Repeated))
		r.row("In the future", fmt.Sprint(count.Future))
	})
}

// periodsOf adds up a file's rows, by the minute if they are finer than that.
func periodsOf(file demandfile.History) api.History {
	history := api.History{PeriodSeconds: max(file.Period, time.Minute).Seconds()}
	for _, row := range file.Rows {
		if file.Period < time.Minute {
			row.Time = row.Time.Truncate(time.Minute)
		}
		if n := len(history.Periods); n == 0 || !history.Periods[n-1].Time.Equal(row.Time) {
			history.Periods = append(history.Periods, api.Period{Time: row.Time, Requests: map[string]int64{}})
		}
		history.Periods[len(history.Periods)-1].Requests[row.Title] += row.Requests
	}
	return history
}

func showDemand(s commandClient, args []string) error {
	d, err := s.Demand(s.ctx, args[0])
	if err != nil {
		return err
	}
	return printResult(s.cmd, d, func(r *report) {
		r.row("Title", d.Title)
		r.row("At the peak", fmt.Sprintf("%.2f requests an hour, %.2f streams at once", d.PeakRequestsPerHour, d.PeakStreams))
		r.row("Viewing time", units.Seconds(d.ViewingSeconds).Round(time.Second).String())
		if p := d.Premiere; p != nil {
			r.row("Premiere", fmt.Sprintf("%d requests over %s from %s", p.Requests, units.Duration(units.Seconds(p.OverSeconds)), p.At.Format(time.RFC3339)))
		}
		if d.Pin != nil {
			r.row("Pinned to", pinnedTo(*d.Pin))
		}
		for _, next := range d.Next {
			r.row("Watched next", fmt.Sprintf("%s, by %.0f%%", next.Title, 100*next.Share))
		}
		const shown = 8 // steps on each side of now; --json has them all
		r.linef("")
		r.row("FROM", "REQUESTS", "FORECAST")
		for _, count := range d.Recent[max(0, len(d.Recent)-shown):] {
			r.row(count.Time.Format(time.RFC3339), fmt.Sprintf("%.0f", count.Requests), "-")
		}
		for _, count := range d.Forecast[:min(len(d.Forecast), shown)] {
			r.row(count.Time.Format(time.RFC3339), "-", fmt.Sprintf("%.2f", count.Requests))
		}
	})
}

func newTitleExpectCommand() *cobra.Command {
	var premiere api.Premiere
	var at string
	var over time.Duration
	var cancel bool
	cmd := newClientCommand("expect ID", "Announce a premiere, so that its copies are ready", cobra.ExactArgs(1), func(s commandClient, args []string) (err error) {
		if cancel {
			return printDone(s, s.RemovePremiere(s.ctx, args[0]), "No premiere of %s is expected.", args[0])
		}
		if premiere.Requests <= 0 {
			return errors.New("say how many requests to expect, with --requests")
		}
		from := "now"
		if at != from {
			if premiere.At, err = textfile.ParseTime(at, textfile.UnknownOrder); err != nil {
				return fmt.Errorf("--at: %w", err)
			}
			from = premiere.At.Format(time.RFC3339)
		}
		premiere.OverSeconds = over.Seconds()
		return printDone(s, s.SetPremiere(s.ctx, args[0], premiere), "Expecting %d requests for %s over %s from %s.", premiere.Requests, args[0], units.Duration(over), from)
	})
	cmd.Example = "  vodplane title expect finale --requests 5000 --at 2030-06-01T20:00+02:00 --over 3h"
	flags := cmd.Flags()
	flags.IntVar(&premiere.Requests, "requests", 0, "how many requests to expect")
	flags.StringVar(&at, "at", "now", "`time` when they begin, in UTC unless it has an offset")
	durationFlag(flags, &over, "over", time.Hour, "the time over which they come")
	flags.BoolVar(&cancel, "cancel", false, "withdraw the premiere")
	cmd.MarkFlagsMutuallyExclusive("requests", "cancel")
	return cmd
}

func newTitlePinCommand() *cobra.Command {
	return newClientCommand("pin ID [SOURCE...]", "Keep a title on these disk sources, or on any one", cobra.MinimumNArgs(1), func(s commandClient, args []string) error {
		pin := api.Pin{Sources: args[1:]}
		return printDone(s, s.SetPin(s.ctx, args[0], pin), "Pinned %s to %s.", args[0], pinnedTo(pin))
	})
}

func newTitleUnpinCommand() *cobra.Command {
	return newClientCommand("unpin ID", "Let a title follow demand again", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		return printDone(s, s.RemovePin(s.ctx, args[0]), "Unpinned %s.", args[0])
	})
}

func pinnedTo(pin api.Pin) string {
	if len(pin.Sources) == 0 {
		return "any one disk"
	}
	return strings.Join(pin.Sources, ", ")
}
