// Command vodplane runs and operates a video-on-demand storage cluster.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// run executes one command line and returns the exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintln(stderr, "vodplane:", printableLines(err.Error()))
		return 1
	}
	return 0
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "vodplane",
		Short:         "The control plane of a video-on-demand storage cluster",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	addUnder := func(heading string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: heading, Title: heading})
		for _, cmd := range commands {
			cmd.GroupID = heading
			root.AddCommand(cmd)
		}
	}
	addUnder("Run a cluster:", newServeCommand(), newDevCommand(), newInitCommand(), newRenewCommand(), newControllerCommand(), newAgentCommand(), newGatewayCommand(), newHealthCommand())
	addUnder("Operate it:", newTitleCommand(), newSourceCommand(), newClusterCommand(), newDemandCommand(), newTapeCommand(), newTokenCommand())
	addUnder("Plan, with no cluster running:", newEvaluateCommand(), newSimulateCommand(), newPlanCommand(), newSizeCommand(), newReplayCommand())
	root.AddCommand(newVersionCommand())
	return withUsage(withConfig(root))
}
