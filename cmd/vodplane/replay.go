package main

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/vodplane/cmd/vodplane/internal/statusline"
	"example.com/vodplane/controller"
)

func newReplayCommand() *cobra.Command {
	var options controller.ReplayOptions
	cmd := withJSON(&cobra.Command{
		Use:   "replay SCENARIO",
		Short: "Play recorded or generated demand against a simulated cluster",
		Long: "Replay runs the controller's own forecast, planner, replicator and admission on a virtual clock.\n" +
			"A request is missed if no disk holds its title, and blocked if all that do are full.",
		Example: "  vodplane replay configs/scenarios/catalogue.yaml --policy lru",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			status := statusline.Start(cmd.ErrOrStderr())
			options.Progress = func(done float64) { status.Set(fmt.Sprintf("%3.0f%%", 100*done)) }
			result, err := controller.Replay(cmd.Context(), args[0], options)
			status.Stop()
			if err != nil {
				return err
			}
			return printResult(cmd, result, func(r *report) {
				share := func(name string, n int) {
					r.row(name, fmt.Sprintf("%d (%.2f%%)", n, 100*float64(n)/float64(result.Requests)))
				}
				r.row("Requests", strconv.Itoa(result.Requests))
				share("Missed", result.Missed)
				share("Blocked", result.Blocked)
				share("Never served", result.Rejected)
				r.row("Mean wait if served late", fmt.Sprintf("%.0fs", result.MeanWaitSeconds))
				r.row("Watched", result.WatchedBytes.String())
				r.row("Copied", result.CopiedBytes.String())
				r.row("Read from the archive", result.ArchiveBytes.String())
				r.row("Moves", strconv.Itoa(result.Moves))
			})
		},
	})
	cmd.Flags().StringVar(&options.Policy, "policy", "default", "default (what the daemon runs), offline, lru, p1, p2, p3, p4, random2, random3, slices or slices2")
	return cmd
}
