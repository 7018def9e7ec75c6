package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/vodplane/placement"
)

func newEvaluateCommand() *cobra.Command {
	var problem problemFlags
	var perTitle bool
	cmd := &cobra.Command{
		Use:   "evaluate PROBLEM",
		Short: "Predict the share of requests that an assignment refuses",
		Long:  "Predict, from the blocking models, the share of requests that an assignment refuses.",
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := problem.read(cmd, args[0])
			if err != nil {
				return err
			}
			e, err := placement.Evaluate(cmd.Context(), file.Problem)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			if !perTitle {
				e.Titles = nil
			}
			return printResult(cmd, e, func(r *report) { reportEvaluation(r, file.Titles, e) })
		},
	}
	problem.defineCluster(cmd)
	cmd.Flags().BoolVar(&perTitle, "titles", false, "also give each title's blocking")
	return withJSON(cmd)
}

func reportEvaluation(r *report, titles []placement.Title, e placement.Evaluation) {
	row := func(name string, b *placement.ByScheme) {
		if b != nil {
			r.row(name, blockingText(b.SRT), blockingText(b.GRT), blockingText(b.LBF))
		}
	}
	r.row("BLOCKING", "SRT", "RRT/GRT", "LBF")
	for _, t := range titles {
		if b, ok := e.Titles[t.ID]; ok {
			row(t.ID, &b)
		}
	}
	row("Single-copy titles", e.SingleCopy)
	row("Multi-copy titles", e.MultiCopy)
	row("All titles", &e.Blocking.ByScheme)
	r.row()
	if e.Blocking.CLB != nil {
		r.row("CLB bound", blockingText(*e.Blocking.CLB))
	}
	r.row("Pooled limit", blockingText(e.Blocking.Pooled))
	r.row("Indices", fmt.Sprintf("LBI %.4g, RSI %.4g, MTI %.4g, STI %.4g", e.Indices.LBI, e.Indices.RSI, e.Indices.MTI, e.Indices.STI))
	r.row()
	if e.Blocking.LBF < e.Blocking.Pooled {
		r.linef("The LBF model is below the pooled limit, which no assignment beats. Run simulate for the true figure.")
	} else {
		r.linef("The GRT and LBF models understate blocking. Run simulate for the true figure.")
	}
	if len(e.NotConverged) > 0 {
		r.linef("Warning: these models did not converge, so do not rely on their figures: %s.", strings.Join(e.NotConverged, ", "))
	}
	reportViolations(r, e.Violations)
}
