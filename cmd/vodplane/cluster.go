package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
)

func newClusterCommand() *cobra.Command {
	var rotation api.KeyRotation
	rotate := newClientCommand("rotate-key", "Sign new tickets with a new key, cutting no stream", cobra.NoArgs, func(s commandClient, _ []string) error {
		return printDone(s, s.RotateTicketKey(s.ctx, rotation), "New tickets are signed with a new key.")
	})
	rotate.Flags().BoolVar(&rotation.RevokeOld, "revoke-old", false, "make all earlier tickets invalid at once, as after a leak")
	group := newGroup("cluster", "Inspect and manage the cluster as a whole",
		newStatusCommand(),
		newClientCommand("show", "List the controllers and name the leader", cobra.NoArgs, showCluster),
		newClientCommand("moves", "List the moves in flight and those that wait, with the reason for each", cobra.NoArgs, func(s commandClient, _ []string) error {
			return printList(s, s.Moves(s.ctx), moveHeader(), moveCells)
		}),
		newPauseCommand("pause", "Start no more automatic moves", true, "Automatic moves are paused."),
		newPauseCommand("resume", "Let automatic moves go on", false, "Automatic moves go on."),
		newClientCommand("transfer [ID]", "Hand leadership to another controller", cobra.MaximumNArgs(1), func(s commandClient, args []string) error {
			return printDone(s, s.TransferLeadership(s.ctx, api.LeaderTransfer{To: strings.Join(args, "")}), "Leadership was handed over.")
		}),
		newClientCommand("remove ID", "Take a controller out of the cluster", cobra.ExactArgs(1), func(s commandClient, args []string) error {
			return printDone(s, s.RemoveMember(s.ctx, args[0]), "Removed controller %s.", args[0])
		}),
		rotate, newBackupCommand(), newRestoreCommand(), newRecoverCommand())
	group.AddCommand(newTargetCommands()...)
	return group
}

func newPauseCommand(use, short string, paused bool, done string) *cobra.Command {
	return newClientCommand(use, short, cobra.NoArgs, func(s commandClient, _ []string) error {
		_, err := s.UpdateCluster(s.ctx, api.ClusterUpdate{Paused: &paused})
		return printDone(s, err, "%s", done)
	})
}

func newStatusCommand() *cobra.Command {
	var wait time.Duration
	cmd := newClientCommand("status", "Say what needs attention", cobra.NoArgs, func(s commandClient, _ []string) error {
		troubled := func(f api.Finding) bool { return f.Severity != "notice" }
		for giveUp := time.Now().Add(wait); ; {
			status, err := s.Status(s.ctx)
			well := err == nil && !slices.ContainsFunc(status.Attention, troubled)
			if !well && time.Now().Before(giveUp) && clock.Sleep(s.ctx, 250*time.Millisecond) {
				continue
			}
			if err == nil {
				err = printStatus(s, status)
			}
			if err == nil && !well && wait > 0 {
				err = fmt.Errorf("the cluster still needs attention after %s", wait)
			}
			return err
		}
	})
	durationFlag(cmd.Flags(), &wait, "wait", 0, "wait up to this long until there are only notices, and fail if there is more")
	return cmd
}

func printStatus(s commandClient, status api.Status) error {
	return printResult(s.cmd, status, func(r *report) {
		r.row("Controllers", fmt.Sprintf("%d, led by %s", len(status.Members), cmp.Or(status.Leader, "none")))
		r.row("Feature level", fmt.Sprint(max(1, status.FeatureLevel)))
		r.row("Sources", fmt.Sprintf("%d of %d up", status.SourcesUp, status.Sources))
		r.row("Titles", fmt.Sprint(status.Titles))
		r.row("Streams", fmt.Sprint(status.Streams)+slowedNote(status.Slowed))
		if status.Reserved > 0 {
			r.row("Bandwidth", fmt.Sprintf("%s in use, %s reserved", status.InUse, status.Reserved))
		}
		if status.QualityFloor > 0 {
			r.row("Quality floor", status.QualityFloor.String())
		}
		r.row("Moves", fmt.Sprint(status.Moves))
		r.linef("")
		if len(status.Attention) == 0 {
			r.linef("Nothing needs attention.")
		}
		for _, finding := range status.Attention {
			r.row(finding.Severity+":", finding.Message)
		}
		if len(status.Recent) > 0 {
			r.linef("")
			r.linef("These have passed:")
		}
		for _, past := range status.Recent {
			when := fmt.Sprintf("%s for %s", past.Since.Local().Format(time.TimeOnly), max(time.Second, past.Until.Sub(past.Since).Round(time.Second)))
			if past.Times > 1 {
				when += fmt.Sprintf(", the last of %d times", past.Times)
			}
			r.row(when+":", past.Message)
		}
	})
}

func slowedNote(slowed int64) string {
	if slowed == 0 {
		return ""
	}
	return fmt.Sprintf(" (%d slowed)", slowed)
}

func showCluster(s commandClient, _ []string) error {
	cluster, err := s.Cluster(s.ctx)
	if err != nil {
		return err
	}
	return printResult(s.cmd, cluster, func(r *report) {
		r.row("ID", "LEADER", "VOTER", "URL", "RAFT")
		for _, m := range cluster.Members {
			r.row(m.ID, yesNo(m.ID == cluster.Leader), yesNo(m.Voter), m.URL, m.RaftAddress)
		}
	})
}

func moveHeader() []string { return []string{"TITLE", "MOVE", "SOURCE", "REASON", "SIZE", "STATE"} }

func moveCells(m api.Move) []string {
	state := cmp.Or(m.Waiting, "for "+time.Since(m.Started).Round(time.Second).String())
	if m.Failure != "" {
		state += "; no progress to " + m.Failure
	}
	return []string{m.Title, m.Op, cmp.Or(m.Source, "-"), m.Reason, m.Size.String(), state}
}
