package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/vodplane/placement"
)

func newSimulateCommand() *cobra.Command {
	var problem problemFlags
	var options placement.SimulateOptions
	cmd := &cobra.Command{
		Use:   "simulate PROBLEM",
		Short: "Measure by simulation the share of requests that an assignment refuses",
		Long:  "Play random requests against an assignment, and count those that are refused.",
		RunE: func(cmd *cobra.Command, args []string) error {
			if options.Requests < 1 {
				return fmt.Errorf("--requests is %d, but must be at least 1", options.Requests)
			}
			file, err := problem.read(cmd, args[0])
			if err != nil {
				return err
			}
			s, err := placement.Simulate(cmd.Context(), file.Problem, options)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return printResult(cmd, s, func(r *report) { reportSimulation(r, options.Scheme, s) })
		},
	}
	problem.defineCluster(cmd)
	cmd.Flags().Var(&options.Scheme, "scheme", "how a holder is selected: lbf, srt, rrt or grt")
	cmd.Flags().BoolVar(&options.CLB, "clb", false, "spread each title's copies ideally, by drawing its holders afresh for every request")
	cmd.Flags().IntVar(&options.Requests, "requests", 6_000_000, "how many requests to count")
	cmd.Flags().Uint64Var(&options.Seed, "seed", 1, "the seed of the random requests")
	return withJSON(cmd)
}

func reportSimulation(r *report, scheme placement.Scheme, s placement.Simulation) {
	r.row("Blocking", fmt.Sprintf("%s (95%% confidence: %s to %s)", blockingText(s.Blocking), blockingText(s.Interval[0]), blockingText(s.Interval[1])))
	if s.SingleCopy != nil {
		r.row("Single-copy titles", blockingText(*s.SingleCopy))
	}
	if s.MultiCopy != nil {
		r.row("Multi-copy titles", blockingText(*s.MultiCopy))
	}
	r.row("Requests", fmt.Sprintf("%d, of which %d refused", s.Requests, s.Blocked))
	switch scheme {
	case placement.RRT:
		r.row("Signalling", fmt.Sprintf("%d retries for %d multi-copy requests", s.Signalling.Retries, s.Signalling.MultiCopyRequests))
	case placement.GRT:
		r.row("Signalling", fmt.Sprintf("%d changes between full and not full", s.Signalling.FullChanges))
	case placement.LBF:
		r.row("Signalling", fmt.Sprintf("%d ends of streams", s.Signalling.StreamEnds))
	}
	reportViolations(r, s.Violations)
}
