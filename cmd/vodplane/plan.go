package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/cmd/vodplane/internal/problemfile"
	"example.com/vodplane/cmd/vodplane/internal/statusline"
	"example.com/vodplane/placement"
)

type planCommand struct {
	problem    problemFlags
	options    placement.Options
	limit      time.Duration
	moveBudget problemfile.Size
}

func newPlanCommand() *cobra.Command {
	var c planCommand
	cmd := &cobra.Command{
		Use:   "plan PROBLEM",
		Short: "Find the assignment that refuses the fewest requests",
		Long: `Find the assignment that refuses the fewest requests. If the problem has an
assignment, the plan starts from it and moves only what brings a gain. Ctrl-C
ends the search and prints the best plan so far.`,
		Example: `  vodplane plan problem.json --json > plan.json
  vodplane plan titles.csv --sources 12 --storage 8TB --streams 400`,
		RunE: c.run,
	}
	c.problem.defineCluster(cmd)
	flags := cmd.Flags()
	flags.Var(&c.options.Method, "method", "default, anneal, greedy, ga, ga-srt, ga-sti or nsga2")
	durationFlag(flags, &c.limit, "time", 0, "stop after this long (default 10s, unless --iterations is given)")
	flags.IntVar(&c.options.Iterations, "iterations", 0, "stop after this much work, which makes the plan repeatable: steps, or generations for the genetic methods")
	flags.Uint64Var(&c.options.Seed, "seed", 1, "the seed of the search")
	flags.Var(&c.moveBudget, "move-budget", "the most to copy to sources that lack it today")
	flags.BoolVar(&c.options.Trim, "trim", false, "drop extra copies whose gain is negligible")
	return withJSON(cmd)
}

func (c *planCommand) run(cmd *cobra.Command, args []string) error {
	ctx, began := cmd.Context(), time.Now()
	if c.options.Iterations == 0 {
		c.limit = cmp.Or(c.limit, 10*time.Second)
	}
	if c.limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.limit)
		defer cancel()
		c.options.Elapsed = func() float64 { return float64(time.Since(began)) / float64(c.limit) }
	}
	file, err := c.problem.read(cmd, args[0])
	if err != nil {
		return err
	}
	if c.moveBudget.Given {
		budget, err := file.Amount("--move-budget", c.moveBudget)
		if err != nil {
			return err
		}
		c.options.MoveBudget = &budget
	}

	status := statusline.Start(cmd.ErrOrStderr())
	c.options.Progress = func(p placement.Progress) {
		status.Set(fmt.Sprintf("%3.0f%%  %-8s  blocking about %s", 100*p.Done, p.Stage, blockingText(p.Blocking)))
	}
	plan, err := placement.Plan(ctx, file.Problem, c.options)
	status.Stop()
	if err != nil {
		return fmt.Errorf("%s: %w", args[0], err)
	}
	if budget := c.options.MoveBudget; budget != nil && plan.Moved > *budget*(1+1e-9) {
		return fmt.Errorf("%s: meeting the minimum copies, zones, pins and storage takes moves of %s, so the move budget is %s short",
			args[0], file.Format(plan.Required), file.Format(plan.Required-*budget))
	}
	if cmd.Context().Err() != nil {
		fmt.Fprintln(cmd.ErrOrStderr(), "Interrupted: this is the best plan so far.")
	}
	return printResult(cmd, plan, func(r *report) { reportPlan(r, file, plan) })
}

// reportPlan lists the titles that change, and then the summary, where a terminal leaves it in view.
func reportPlan(r *report, file problemfile.File, plan placement.Result) {
	changed := 0
	for _, t := range file.Titles {
		today, planned := file.Assignment[t.ID], plan.Assignment[t.ID]
		if slices.Equal(slices.Sorted(slices.Values(today)), slices.Sorted(slices.Values(planned))) {
			continue
		}
		heading, cells := []string{"TITLE", "SOURCES"}, []string{t.ID, strings.Join(planned, " ")}
		if plan.Before != nil {
			heading, cells = append(heading, "TODAY"), append(cells, cmp.Or(strings.Join(today, " "), "-"))
		}
		if changed++; changed == 1 {
			r.row(heading...)
		}
		r.row(cells...)
	}
	if changed > 0 {
		r.row()
	}
	if plan.Before != nil {
		r.row("Blocking before", blockingText(*plan.Before))
	}
	r.row("Blocking after", fmt.Sprintf("%s (by %s)", blockingText(plan.After), plan.Basis))
	r.row("Pooled limit", blockingText(plan.Pooled))
	r.row("Titles changed", fmt.Sprintf("%d of %d", changed, len(file.Titles)))
	r.row("To move", file.Format(plan.Moved))
	if plan.Basis != placement.BySimulation {
		r.linef("An estimate can be off by a factor of two or three. Run simulate for the true figure.")
	}
}
