package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/vodplane/cmd/vodplane/internal/statusline"
	"example.com/vodplane/internal/text/textfile"
	"example.com/vodplane/placement"
)

func newSizeCommand() *cobra.Command {
	var problem problemFlags
	options := placement.SizeOptions{Target: 0.01}
	cmd := &cobra.Command{
		Use:   "size PROBLEM",
		Short: "Find the fewest sources that meet a blocking target",
		Long: `Find the fewest sources that meet a blocking target, and the fewest that still
meet it the moment that any one is lost. The problem's sources are taken in
order, and the list is repeated if more are needed.`,
		Example: "  vodplane size titles.csv --storage 8TB --streams 400 --target 0.1%",
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := problem.read(cmd, args[0])
			if err != nil {
				return err
			}
			status := statusline.Start(cmd.ErrOrStderr())
			options.Progress = func(tried placement.Cluster, oneLost bool) {
				state := "all up"
				if oneLost {
					state = "one lost"
				}
				status.Set(fmt.Sprintf("%d sources, %s: blocking %s", tried.Sources, state, blockingText(tried.Blocking)))
			}
			s, err := placement.Size(cmd.Context(), file.Problem, options)
			status.Stop()
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return printResult(cmd, s, func(r *report) {
				r.row("TARGET "+blockingText(s.Target), "SOURCES", "BLOCKING", "BY")
				r.row("All sources up", strconv.Itoa(s.Sources), blockingText(s.Blocking), string(s.Basis))
				r.row("Any one lost", strconv.Itoa(s.OneLost.Sources), blockingText(s.OneLost.Blocking), string(s.OneLost.Basis))
				r.linef("To bear a loss, every title has two copies at least.")
			})
		},
	}
	problem.define(cmd)
	cmd.Flags().Var((*blockingTarget)(&options.Target), "target", "the share of requests that may be refused, such as 0.001 or 0.1%")
	cmd.Flags().IntVar(&options.MaxSources, "max-sources", 10_000, "give up beyond this many sources")
	cmd.Flags().IntVar(&options.Iterations, "iterations", 0, "the work for each plan that is tried (default: by the catalogue's size)")
	cmd.Flags().Uint64Var(&options.Seed, "seed", 1, "the seed of the search")
	return withJSON(cmd)
}

// blockingTarget is a flag value: a fraction or a percentage.
type blockingTarget float64

func (t *blockingTarget) Set(text string) error {
	number, isPercent := strings.CutSuffix(strings.TrimSpace(text), "%")
	share, err := textfile.ParseNumber(strings.TrimSpace(number), textfile.PointUnlessComma)
	if isPercent {
		share /= 100
	}
	if err == nil && (share <= 0 || share >= 1) {
		err = fmt.Errorf("%s is not above 0 and below 100%%: write 0.01 or 1%%", text)
	}
	*t = blockingTarget(share)
	return err
}

func (t *blockingTarget) String() string { return blockingText(float64(*t)) }
func (*blockingTarget) Type() string     { return "share" }
