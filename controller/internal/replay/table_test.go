//go:build unix

package replay

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"text/tabwriter"
	"time"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
)

var (
	tableSeeds    = flag.Uint64("seeds", 3, "how many seeds BenchmarkTable takes the mean of")
	tablePolicies = flag.String("policies", "default,offline,p1,lru,slices,slices2", "the policies that BenchmarkTable compares")
)

// figures are a row of the table. Late and rejected are shares of the requests.
type figures struct {
	late, rejected, cataloguesADay float64
	fromArchive                    units.Bytes
	took                           time.Duration
}

// meanOfSeeds replays a scenario with the seeds from 1 up.
func meanOfSeeds(b *testing.B, s Scenario, policy string) (mean figures, err error) {
	seeds := float64(*tableSeeds)
	for s.Seed = 1; s.Seed <= *tableSeeds; s.Seed++ {
		load, err := s.workload()
		if err != nil {
			return mean, err
		}
		var catalogue units.Bytes
		for _, id := range load.titles {
			catalogue += s.Title.size(load.durations[id])
		}
		began := processorTime()
		r, err := Run(b.Context(), s, policy, nil)
		if err != nil {
			return mean, err
		}
		mean.took += (processorTime() - began) / time.Duration(seeds)
		mean.late += late(r) / float64(r.Requests) / seeds
		mean.rejected += float64(r.Rejected) / float64(r.Requests) / seeds
		mean.cataloguesADay += float64(r.CopiedBytes) / float64(catalogue) * float64(day) / float64(load.length-s.Warmup) / seeds
		mean.fromArchive += r.ArchiveBytes / units.Bytes(seeds)
	}
	return mean, nil
}

// scenarioFiles returns the scenarios of the repository and, if it is there, of the folder of reference data.
func scenarioFiles(b *testing.B) (names, paths []string) {
	root := testenv.Root(b)
	for _, dir := range []string{filepath.Join(root, "configs", "scenarios"), filepath.Join(root, "..", "shared", "scenarios")} {
		err := fs.WalkDir(os.DirFS(dir), ".", func(path string, _ fs.DirEntry, err error) error {
			if name, found := strings.CutSuffix(path, ".yaml"); found {
				names, paths = append(names, strings.ReplaceAll(name, "/", ".")), append(paths, filepath.Join(dir, path))
			}
			return err
		})
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			b.Fatal(err)
		}
	}
	return names, paths
}

// BenchmarkTable replays every scenario beside its baselines, and prints one table.
func BenchmarkTable(b *testing.B) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "Scenario\tPolicy\tLate\tRejected\tCatalogues copied a day\tRead from the archive\tProcessor time")
	names, paths := scenarioFiles(b)
	for i, name := range names {
		b.Run(name, func(b *testing.B) {
			s, err := ReadScenario(paths[i])
			if err != nil {
				fmt.Fprintf(table, "%s\t\t\t\t\t\tnot replayed: %v\n", name, err)
				return
			}
			for policy := range strings.SplitSeq(*tablePolicies, ",") {
				if strings.HasPrefix(policy, "slices") && !s.Archive.Serves {
					continue
				}
				switch f, err := meanOfSeeds(b, s, policy); {
				case errors.Is(err, placement.ErrInfeasible): // offline, where the catalogue does not fit
				case err != nil:
					b.Error(err)
				default:
					fmt.Fprintf(table, "%s\t%s\t%.3f%%\t%.3f%%\t%.4f\t%s\t%.1f s\n", name, policy, 100*f.late, 100*f.rejected, f.cataloguesADay, f.fromArchive, f.took.Seconds())
				}
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

// processorTime returns what the process has used, which other work on the machine does not change.
func processorTime() time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // it fails only for another first argument
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}
