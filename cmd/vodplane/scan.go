package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
)

func newScanCommand() *cobra.Command {
	var prune, yes bool
	cmd := newClientCommand("scan ID [PATH]", "Look for new, changed and vanished files in a folder or bucket, or in a part of it", cobra.RangeArgs(1, 2),
		func(s commandClient, args []string) error {
			var request api.ScanRequest
			if len(args) > 1 {
				request.Path = args[1]
			}
			scan, err := awaitScan(s, args[0], request)
			if err != nil {
				return err
			}
			return reportScan(s, args[0], scan, prune, yes)
		})
	cmd.Flags().BoolVar(&prune, "prune", false, "list the titles whose files have vanished or were absorbed into a package, and remove them if you agree")
	cmd.Flags().BoolVar(&yes, "yes", false, "with --prune, remove them without asking")
	return cmd
}

func awaitScan(s commandClient, id string, request api.ScanRequest) (api.Scan, error) {
	scan, err := s.StartScan(s.ctx, id, request)
	for pause, shown := 20*time.Millisecond, time.Now(); err == nil && !scan.Ended(); pause = min(2*pause, 500*time.Millisecond) {
		if time.Since(shown) > 2*time.Second {
			shown = time.Now()
			printScanProgress(s, id, scan)
		}
		clock.Sleep(s.ctx, pause) // if ctx ends, the next call says so
		scan, err = s.Scan(s.ctx, id, scan.Number)
	}
	if err == nil && scan.Error != "" {
		err = fmt.Errorf("the scan of %s failed: %s", id, scan.Error)
	}
	return scan, err
}

func printScanProgress(s commandClient, id string, scan api.Scan) {
	if scan.State != "queued" {
		fmt.Fprintf(s.cmd.ErrOrStderr(), "[%d/%d] scanning\n", scan.Done, scan.Found)
	} else if source, err := s.Source(s.ctx, id); err == nil && source.Archive != nil {
		fmt.Fprintf(s.cmd.ErrOrStderr(), "[%d/%d] waiting for the scan that is under way\n", source.Archive.Done, source.Archive.Found)
	}
}

func reportScan(s commandClient, id string, scan api.Scan, prune, yes bool) (err error) {
	result := struct {
		api.Scan
		Pruned []string `json:"pruned,omitempty"`
	}{Scan: scan}
	titles := prunable(scan)
	prune = prune && len(titles) > 0
	listing := newReport(s.cmd.OutOrStdout())
	asJSON, _ := s.cmd.Flags().GetBool("json")
	if asJSON {
		listing = newReport(s.cmd.ErrOrStderr())
	}
	if !asJSON || prune && !yes {
		if printScan(listing, scan); !prune && len(titles) > 0 {
			listing.linef("Vanished and absorbed titles are kept. To remove them, run: vodplane source scan %s --prune", id)
		}
		if err := listing.out.Flush(); err != nil {
			return err
		}
	}
	if prune {
		if result.Pruned, err = pruneTitles(s, id, titles, yes); err != nil {
			return err
		}
	}
	return printResult(s.cmd, result, func(r *report) {
		if prune {
			r.linef("Removed %d of the %d titles.", len(result.Pruned), len(titles))
		}
	})
}

func printScan(r *report, scan api.Scan) {
	for _, skipped := range scan.Skipped {
		r.row("skipped", skipped.Path, skipped.Reason)
	}
	for _, warning := range scan.Warnings {
		r.row("warning", warning.Path, warning.Warning)
	}
	for _, vanished := range scan.Vanished {
		r.row("vanished", vanished.Path, "it was the title "+vanished.Title)
	}
	for _, absorbed := range scan.Absorbed {
		r.row("absorbed", absorbed.Path, fmt.Sprintf("its title %s is a part of %s", absorbed.Title, cmp.Or(absorbed.PartOf, "a package that does not name it")))
	}
	r.linef("%d adopted, %d changed, %d unchanged, %d skipped, %d vanished, %d absorbed.",
		scan.Adopted, scan.Changed, scan.Unchanged, scan.SkippedCount, len(scan.Vanished), len(scan.Absorbed))
}

// prunable returns the titles that a first scan would not find.
func prunable(scan api.Scan) (titles []string) {
	for _, file := range scan.Vanished {
		titles = append(titles, file.Title)
	}
	for _, absorbed := range scan.Absorbed {
		titles = append(titles, absorbed.Title)
	}
	return titles
}

func pruneTitles(s commandClient, id string, titles []string, yes bool) ([]string, error) {
	if !yes && !agrees(s, "Their copies on disk may be the last ones, and links to them will stop working.\nRemove these titles, and erase those copies?") {
		return nil, errors.New("nothing was removed: answer yes, or give --yes")
	}
	removed, err := s.PruneSource(s.ctx, id, api.Prune{Titles: titles})
	return removed.Titles, err
}

func printArchive(r *report, a *api.Archive) {
	access := "read-only"
	if a.Writable {
		access = "writable below vodplane/"
	}
	r.row("Archive", fmt.Sprintf("%s, %s, counts as copies: %d", cmp.Or(a.Location, "not yet known"), access, a.Copies))
	r.row("Read", a.Read.String()+" since its agent started")
	switch {
	case a.Scanning:
		r.row("Scan", fmt.Sprintf("under way, at %d of %d titles", a.Done, a.Found))
	case a.ScanFailure != "":
		r.row("Scan", "failed: "+a.ScanFailure)
	case !a.Scanned.IsZero():
		r.row("Scan", fmt.Sprintf("ended at %s, and skipped %d paths, which source scan lists", a.Scanned.Local().Format(time.DateTime), a.Skipped))
	}
	if a.Missing > 0 {
		r.row("Missing", fmt.Sprintf("%d titles whose files have vanished or changed", a.Missing))
	}
	if a.PruneHeld != "" {
		r.row("Pruning", "held back: "+a.PruneHeld)
	} else if after := units.Duration(units.Seconds(a.PruneAfterSeconds)); after > 0 {
		r.row("Pruning", after.String()+" after a title's files have vanished")
	}
	if a.Absorbed > 0 {
		r.row("Absorbed", fmt.Sprintf("%d titles that are parts of packages now", a.Absorbed))
	}
	if a.Trouble != "" {
		r.row("Trouble", a.Trouble)
	}
}
