package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/units"
)

// newTargetCommands returns the commands of "cluster" that show the planner's work.
func newTargetCommands() []*cobra.Command {
	return []*cobra.Command{
		newClientCommand("plan", "Say what the planner last did, and predict blocking", cobra.NoArgs, showPlan),
		newClientCommand("target", "List the sources that should hold each title, and why", cobra.NoArgs, func(s commandClient, _ []string) error {
			return printList(s, s.Targets(s.ctx), []string{"TITLE", "TARGET"}, func(t api.Target) []string { return []string{t.Title, wantsText(t.Target)} })
		}),
		newClientCommand("dry-run", "Say what a round of planning would do now, even while paused", cobra.NoArgs, showDryRun),
		newClientCommand("export", "Print the cluster as a problem file for evaluate, simulate, plan and size", cobra.NoArgs, exportProblem),
	}
}

func wantsText(wants []api.Want) string {
	var parts []string
	for _, want := range wants {
		parts = append(parts, want.Source+" ("+want.Kind+")")
	}
	return cmp.Or(strings.Join(parts, ", "), "no disk")
}

func showPlan(s commandClient, _ []string) error {
	plan, err := s.Plan(s.ctx)
	if err != nil {
		return err
	}
	return printResult(s.cmd, plan, func(r *report) {
		planned, blocking, reoptimised := "not yet", "not yet known", "not yet by this leader"
		if !plan.Planned.IsZero() {
			planned = plan.Planned.Format(time.RFC3339)
		}
		if plan.PredictedBlocking != nil {
			blocking = blockingText(*plan.PredictedBlocking)
		}
		if o := plan.Reoptimisation; o != nil {
			if reoptimised = o.At.Format(time.RFC3339) + ": " + o.Verdict; o.ToCopy > 0 {
				reoptimised += fmt.Sprintf(" (blocking from %s to %s, for %s)", blockingText(o.Before), blockingText(o.After), o.ToCopy)
			}
		}
		r.row("Plan period", units.Duration(units.Seconds(plan.PeriodSeconds)).String())
		r.row("Last planned", planned)
		r.row("Predicted blocking", blocking)
		r.row("Last reoptimised", reoptimised)
		if o := plan.Reoptimisation; o != nil && o.Generations+o.AnnealingSteps > 0 {
			r.row("Work done", fmt.Sprintf("%d generations and %d annealing steps in %.2g s", o.Generations, o.AnnealingSteps, o.Seconds))
			r.row("Late viewers a day", fmt.Sprintf("%.1f before, %.1f after", o.LateBefore, o.LateAfter))
		}
	})
}

func showDryRun(s commandClient, _ []string) error {
	run, err := s.DryRun(s.ctx)
	if err != nil {
		return err
	}
	return printResult(s.cmd, run, func(r *report) {
		if len(run.Changes) == 0 {
			r.linef("The target would not change.")
		} else {
			r.row("TITLE", "TARGET NOW", "WOULD BE")
		}
		for _, change := range run.Changes {
			r.row(change.Title, wantsText(change.Before), wantsText(change.After))
		}
		r.linef("")
		if len(run.Moves) == 0 {
			r.linef("No move would start.")
		} else {
			r.row(moveHeader()...)
		}
		for _, move := range run.Moves {
			move.Waiting = cmp.Or(move.Waiting, "would start")
			r.row(moveCells(move)...)
		}
	})
}

func exportProblem(s commandClient, _ []string) error {
	problem, err := s.Problem(s.ctx)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(s.cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(problem)
}
