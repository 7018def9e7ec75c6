package main

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/vodplane/cmd/vodplane/internal/problemfile"
)

const problemHelp = `

PROBLEM is a JSON or YAML problem file, or a table of titles with the columns id,
size, rate and holding. For a table, flags describe the sources.`

// problemFlags are the flags by which a command completes its PROBLEM.
type problemFlags struct {
	problemfile.Options
	counted bool // the number of sources matters
}

// define adds the flags that describe one source and a table's period.
func (p *problemFlags) define(cmd *cobra.Command) {
	cmd.Args = cobra.ExactArgs(1)
	cmd.Long += problemHelp
	cmd.Flags().Var(&p.Storage, "storage", "each source's storage, if the file lists no sources")
	cmd.Flags().IntVar(&p.Streams, "streams", 0, "each source's streams, if the file lists no sources")
	durationFlag(cmd.Flags(), &p.Period, "period", 0, "the time over which a table counts its requests")
}

// defineCluster adds the number of sources and their assignment too.
func (p *problemFlags) defineCluster(cmd *cobra.Command) {
	p.define(cmd)
	p.counted = true
	cmd.Flags().IntVar(&p.Sources, "sources", 0, "how many sources there are, if the file lists none")
	cmd.Flags().StringVar(&p.Assignment, "assignment", "", "take the assignment from this `file`, as plan --json prints it")
	markPaths(cmd, "assignment")
}

func (p *problemFlags) read(cmd *cobra.Command, path string) (problemfile.File, error) {
	f, err := problemfile.Read(path, p.Options)
	if err == nil && p.counted && p.Storage.Given && p.Sources == 0 {
		err = errors.New("say how many sources there are with --sources, or let the size command find out")
	}
	if len(f.Ignored) > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "Ignoring the columns %q.\n", f.Ignored)
	}
	return f, err
}

// blockingText writes a share of requests as a percentage, to three digits.
func blockingText(share float64) string {
	if share >= 0.9995 {
		return "100%"
	}
	if share < 1e-100 { // a floor of the arithmetic, not a result
		return "0%"
	}
	return strconv.FormatFloat(100*share, 'g', 3, 64) + "%"
}

func reportViolations(r *report, violations []string) {
	for _, violation := range violations {
		r.linef("Warning: %s.", violation)
	}
}
