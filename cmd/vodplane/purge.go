package main

import (
	"bufio"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
)

func newPurgeCommand() *cobra.Command {
	var yes bool
	cmd := newClientCommand("purge ID", "List the replicas on a source that the cluster does not know, and erase them if you agree", cobra.ExactArgs(1),
		func(s commandClient, args []string) error { return purgeSource(s, args[0], yes) })
	cmd.Flags().BoolVar(&yes, "yes", false, "erase them without asking")
	return cmd
}

func purgeSource(s commandClient, id string, yes bool) error {
	unknown, err := s.UnknownReplicas(s.ctx, id)
	if err != nil {
		return err
	}
	if len(unknown.Replicas) == 0 {
		return printResult(s.cmd, unknown, func(r *report) { r.linef("Source %s keeps no replica that the cluster does not know.", id) })
	}
	if asJSON, _ := s.cmd.Flags().GetBool("json"); !asJSON {
		err = listUnknown(newReport(s.cmd.OutOrStdout()), unknown)
	} else if !yes {
		err = listUnknown(newReport(s.cmd.ErrOrStderr()), unknown)
	}
	if err == nil && !yes {
		err = askToPurge(s, id, unknown)
	}
	if err != nil {
		return err
	}
	var purge api.SourcePurge
	for _, replica := range unknown.Replicas {
		purge.Generations = append(purge.Generations, replica.Generation)
	}
	erased, err := s.PurgeSource(s.ctx, id, purge)
	if err != nil {
		return err
	}
	return printResult(s.cmd, erased, func(r *report) {
		r.linef("Erased %s from %s.", summariseUnknown(erased), id)
		if passed := len(unknown.Replicas) - len(erased.Replicas); passed > 0 {
			r.linef("The other %d had gone already, or the cluster has come to know them.", passed)
		}
	})
}

func listUnknown(r *report, unknown api.UnknownReplicas) error {
	r.row("TITLE", "GENERATION", "SIZE")
	for _, replica := range unknown.Replicas {
		r.row(replica.Title, strconv.FormatUint(replica.Generation, 10), replica.Size.String())
	}
	return r.out.Flush()
}

func summariseUnknown(unknown api.UnknownReplicas) string {
	if len(unknown.Replicas) == 1 {
		return fmt.Sprintf("1 replica (%s)", unknown.Size)
	}
	return fmt.Sprintf("%d replicas (%s)", len(unknown.Replicas), unknown.Size)
}

// askToPurge returns nil only if the operator answers yes.
func askToPurge(s commandClient, id string, unknown api.UnknownReplicas) error {
	if !agrees(s, fmt.Sprintf("Restoring a newer backup may bring these titles back, but not after a purge.\nErase %s from %s for good?", summariseUnknown(unknown), id)) {
		return errors.New("nothing was erased: answer yes, or give --yes")
	}
	return nil
}

// agrees asks the operator a question, and reports whether the answer is yes.
func agrees(s commandClient, question string) bool {
	fmt.Fprint(s.cmd.ErrOrStderr(), question, " [y/N] ")
	answered := make(chan string, 1)
	go func() { // a read of the terminal cannot be interrupted, but the command must be
		line, _ := bufio.NewReader(s.cmd.InOrStdin()).ReadString('\n') // no answer is no
		answered <- line
	}()
	var answer string
	select {
	case answer = <-answered:
	case <-s.ctx.Done():
	}
	if !strings.HasSuffix(answer, "\n") {
		fmt.Fprintln(s.cmd.ErrOrStderr())
	}
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}
