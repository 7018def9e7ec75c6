package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/tapelib"
)

type tapeTimes struct {
	Seek     float64 `json:"seek_seconds"`
	Exchange float64 `json:"exchange_seconds"`
	Transfer float64 `json:"transfer_seconds"`
	Service  float64 `json:"service_seconds"`
	Mounts   float64 `json:"mounts"`
}

func newTapeTimes(c tapelib.Cost) tapeTimes {
	return tapeTimes{c.Seek.Seconds(), c.Exchange.Seconds(), c.Transfer.Seconds(), c.Service().Seconds(), c.Mounts}
}

// methodResult is how one method fared.
type methodResult struct {
	Method    tapelib.LayoutMethod `json:"method"`
	Unplaced  []string             `json:"unplaced"`
	Expected  tapeTimes            `json:"expected"`
	Simulated tapeTimes            `json:"simulated"`
}

type tapeLayoutResult struct {
	Tapes [][]string `json:"tapes"`
	methodResult
	Comparison []methodResult `json:"comparison,omitempty"`
}

type tapeLayoutFlags struct {
	options tapelib.LayoutOptions
	limit   time.Duration
	recalls int
	compare bool
}

func newTapeLayoutCommand() *cobra.Command {
	var f tapeLayoutFlags
	cmd := &cobra.Command{
		Use:   "layout FILE",
		Short: "Choose each object's tape and its place there",
		Example: `  echo '{"tapes": 1, "capacity": 10, "objects": [{"id": "a", "size": 3, "popularity": 0.2},
    {"id": "b", "size": 1, "popularity": 0.8}]}' > layout.json
  vodplane tape layout layout.json --compare`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar((*string)(&f.options.Method), "method", "default", fmt.Sprintf("one of %v", tapelib.LayoutMethods()))
	flags.StringVar((*string)(&f.options.Start), "start", "organ-pipe", "the layout from which sa, isa and sisa start")
	flags.StringVar(&f.options.Neighbourhood, "neighbourhood", "mixed", "the step of sa, isa and sisa: shift, select or mixed")
	flags.Uint64Var(&f.options.Seed, "seed", 1, "seed of the search and the simulation")
	durationFlag(flags, &f.limit, "time", 10*time.Second, "the longest that a method may search")
	flags.IntVar(&f.recalls, "recalls", 100_000, "how many recalls to simulate")
	flags.BoolVar(&f.compare, "compare", false, "also simulate every other method on the same recalls")
	return withJSON(cmd)
}

func (f *tapeLayoutFlags) run(cmd *cobra.Command, path string) error {
	if f.limit <= 0 || f.recalls <= 0 || f.recalls > 1e8 {
		return errors.New("--time must be positive, and --recalls from 1 to 100000000")
	}
	study, err := tapelib.ReadStudy(path)
	if err != nil {
		return err
	}
	result, err := f.try(cmd.Context(), study, f.options.Method)
	if err != nil {
		return err
	}
	if f.compare {
		for _, method := range tapelib.LayoutMethods() {
			other := result
			if method != result.Method {
				fmt.Fprintln(cmd.ErrOrStderr(), "trying", method)
				if other, err = f.try(cmd.Context(), study, method); err != nil {
					return err
				}
			}
			result.Comparison = append(result.Comparison, other.methodResult)
		}
	}
	if err := printResult(cmd, result, result.print); err != nil || len(result.Unplaced) == 0 {
		return err
	}
	return fmt.Errorf("found no room for %d of the objects, such as %q: add tapes or capacity", len(result.Unplaced), result.Unplaced[0])
}

func (f *tapeLayoutFlags) try(ctx context.Context, study *tapelib.Study, method tapelib.LayoutMethod) (tapeLayoutResult, error) {
	search, cancel := context.WithTimeout(ctx, f.limit)
	defer cancel()
	options := f.options
	options.Method = method
	layout, err := tapelib.Arrange(search, study.Problem, options)
	if err != nil {
		return tapeLayoutResult{}, err
	}
	simulated, err := study.Simulate(layout, f.recalls, options.Seed)
	ids := func(titles []int) []string {
		ids := make([]string, len(titles))
		for i, title := range titles {
			ids[i] = study.Problem.Titles[title].ID
		}
		return ids
	}
	result := tapeLayoutResult{methodResult: methodResult{method, ids(layout.Unplaced), newTapeTimes(layout.Cost), newTapeTimes(simulated)}}
	for _, titles := range layout.Tapes {
		result.Tapes = append(result.Tapes, ids(titles))
	}
	return result, errors.Join(err, ctx.Err())
}

func (result tapeLayoutResult) print(r *report) {
	r.row("TAPE", "OBJECTS")
	for i, ids := range result.Tapes {
		r.row(strconv.Itoa(i+1), strings.Join(ids, ", "))
	}
	seconds := func(s float64) string { return fmt.Sprintf("%.1f s", s) }
	percent := func(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
	r.linef("")
	r.row("PER RECALL", "SEEK", "EXCHANGE", "TRANSFER", "SERVICE", "MOUNTS")
	for i, t := range []tapeTimes{result.Expected, result.Simulated} {
		r.row([]string{"expected", "simulated"}[i], seconds(t.Seek), seconds(t.Exchange), seconds(t.Transfer), seconds(t.Service), percent(t.Mounts))
	}
	if result.Comparison == nil {
		return
	}
	against := func(time, random float64) string {
		if random == 0 {
			return "-"
		}
		return fmt.Sprintf("%+.0f%%", 100*(time/random-1))
	}
	random := result.Comparison[0].Simulated
	r.linef("")
	r.row("SIMULATED", "SEEK", "VS RANDOM", "SERVICE", "VS RANDOM", "MOUNTS", "UNPLACED")
	for _, trial := range result.Comparison {
		t := trial.Simulated
		r.row(string(trial.Method), seconds(t.Seek), against(t.Seek, random.Seek), seconds(t.Service),
			against(t.Service, random.Service), percent(t.Mounts), strconv.Itoa(len(trial.Unplaced)))
	}
}
