package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/units"
)

func newTitleCommand() *cobra.Command {
	return newGroup("title", "Add, inspect and remove titles",
		newTitleAddCommand(), newTitleImportCommand(), newTitleSetCommand(),
		newTitleExpectCommand(), newTitlePinCommand(), newTitleUnpinCommand(),
		newClientCommand("list", "List the titles", cobra.NoArgs, listTitles),
		newClientCommand("show ID", "Describe a title and say where it is", cobra.ExactArgs(1), showTitle),
		newClientCommand("explain ID", "Say how its next viewer would be treated, and why it has its copies", cobra.ExactArgs(1), explainTitle),
		newClientCommand("evict ID", "Take a title that is safe in an archive off the disks, until it is wanted again", cobra.ExactArgs(1), func(s commandClient, args []string) error {
			placement, err := s.EvictTitle(s.ctx, args[0])
			if err != nil {
				return err
			}
			return printResult(s.cmd, placement, func(r *report) { printPlacement(r, placement) })
		}),
		newClientCommand("remove ID", "Remove a title and erase its replicas", cobra.ExactArgs(1), func(s commandClient, args []string) error {
			return printDone(s, s.RemoveTitle(s.ctx, args[0]), "Removed %s.", args[0])
		}))
}

func runningTime(t api.Title) string {
	d := units.Seconds(t.DurationSeconds)
	if d >= time.Minute {
		return d.Round(time.Second).String()
	}
	return d.Round(10 * time.Millisecond).String()
}

func listTitles(s commandClient, _ []string) error {
	return printList(s, s.Titles(s.ctx), []string{"ID", "SIZE", "DURATION", "BIT RATE", "COPIES", "MINIMUM"}, func(t api.Title) []string {
		return []string{t.ID, t.Size.String(), runningTime(t), t.BitRate.String(), strconv.Itoa(t.Copies), strconv.Itoa(t.MinCopies)}
	})
}

func showTitle(s commandClient, args []string) error {
	title, err := s.Title(s.ctx, args[0])
	if err != nil {
		return err
	}
	placement, err := s.Placement(s.ctx, args[0])
	if err != nil {
		return err
	}
	renditions, err := s.Renditions(s.ctx, args[0])
	if err != nil && !api.HasCode(err, api.CodeNotFound) { // an older controller lacks the route
		return err
	}
	partial, err := s.PartialCopies(s.ctx, args[0])
	if err != nil && !api.HasCode(err, api.CodeNotFound) { // likewise
		return err
	}
	shown := struct {
		api.Title
		Renditions []api.BitRate     `json:"renditions_bps,omitempty"`
		Replicas   []api.Replica     `json:"replicas"`
		Target     []api.Want        `json:"target"`
		Moves      []api.Move        `json:"moves"`
		Home       string            `json:"home,omitempty"`
		Partial    []api.PartialCopy `json:"partial_copies,omitempty"`
	}{title, renditions.Rates, placement.Replicas, placement.Target, placement.Moves, partial.Home, partial.Copies}
	return printResult(s.cmd, shown, func(r *report) {
		r.row("Title", title.ID)
		r.row("Play", s.server+title.PlayPath)
		r.row("Media", fmt.Sprintf("%s, %s at %s", title.Size, runningTime(title), title.BitRate))
		if len(renditions.Rates) > 0 {
			r.row("Renditions", joinRates(renditions.Rates))
		}
		if renditions.Guaranteed > 0 && renditions.Guaranteed < title.BitRate {
			r.row("Guaranteed", fmt.Sprintf("%s, by the quality floor", renditions.Guaranteed))
		}
		r.row("Digest", cmp.Or(title.Digest, "not known until the first copy is made"))
		r.row("Version", cmp.Or(title.Version, title.Digest))
		if title.Missing {
			r.row("Adopted from", fmt.Sprintf("%s on %s, which no longer has this version", title.Path, title.Archive))
		} else if title.Absorbed {
			r.row("Adopted from", fmt.Sprintf("%s on %s, which is a part of a package now", title.Path, title.Archive))
		} else if title.Path != "" {
			r.row("Adopted from", fmt.Sprintf("%s on %s", title.Path, title.Archive))
		}
		r.row("Revenue", strconv.FormatFloat(title.Revenue, 'g', -1, 64))
		r.row("Copies", fmt.Sprintf("%d, with a minimum of %d", title.Copies, title.MinCopies))
		if partial.Home != "" {
			r.row("Home", partial.Home)
		}
		for _, kept := range partial.Copies {
			r.row("Partial copy", fmt.Sprintf("%s on %s, which is %d%%", kept.Kept, kept.Source, 100*kept.Kept/max(title.Size, 1)))
		}
		r.linef("")
		printPlacement(r, placement)
	})
}

func joinRates(rates []api.BitRate) string {
	texts := make([]string, len(rates))
	for i, rate := range rates {
		texts[i] = rate.String()
	}
	return strings.Join(texts, ", ")
}

func printPlacement(r *report, p api.Placement) {
	kinds := map[string]string{}
	for _, want := range p.Target {
		kinds[want.Source] = want.Kind
	}
	r.row("SOURCE", "CLASS", "TARGET", "CARTRIDGES")
	for _, replica := range p.Replicas {
		if replica.Corrupt {
			replica.Class += " (corrupt)"
		} else if replica.Unreadable {
			replica.Class += " (unreadable)"
		}
		r.row(replica.Source, replica.Class, cmp.Or(kinds[replica.Source], "-"), cmp.Or(strings.Join(replica.Cartridges, ","), "-"))
		delete(kinds, replica.Source)
	}
	for _, want := range p.Target {
		if kinds[want.Source] != "" {
			r.row(want.Source, "absent", want.Kind, "-")
		}
	}
	if len(p.Moves) > 0 {
		r.linef("")
		r.row(moveHeader()...)
		for _, move := range p.Moves {
			r.row(moveCells(move)...)
		}
	}
}

func explainTitle(s commandClient, args []string) error {
	e, err := s.Explain(s.ctx, args[0])
	if err != nil {
		return err
	}
	return printResult(s.cmd, e, func(r *report) {
		r.linef("The next viewer of %s would be: %s", e.Title, e.Result)
		r.linef("")
		r.row("SOURCE", "CLASS", "TAKES", "LOAD FACTOR", "WHY")
		for _, v := range e.Sources {
			factor := "-"
			if v.LoadFactor != nil {
				factor = strconv.FormatFloat(*v.LoadFactor, 'g', 3, 64)
			}
			r.row(v.Source, v.Class, yesNo(v.Takes), factor, v.Reason)
		}
		r.linef("")
		for _, line := range e.Copies {
			r.linef("%s", line)
		}
	})
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

func newTitleSetCommand() *cobra.Command {
	var values api.NewTitle
	settings := []string{"min-copies", "revenue", "bitrate", "stream-memory", "stream-cpu"}
	cmd := newClientCommand("set ID", "Change a title's settings", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		// A shared config file may hold the settings for new titles, which must not undo this one's.
		explicit := explicitFlags(s.cmd.Flags(), settings...)
		if len(explicit) == 0 {
			return fmt.Errorf("say what to change, with --%s", strings.Join(settings, " or --"))
		}
		if _, err := s.UpdateTitle(s.ctx, args[0], updateOf(explicit, &values)); err != nil {
			return err
		}
		return showTitle(s, args)
	})
	titleFlags(cmd, &values)
	cmd.Flags().Var(&values.BitRate, "bitrate", "one fixed bit rate that every stream reserves, whichever rendition it plays")
	return cmd
}

func ifExplicit[T any](explicit []string, flag string, value *T) *T {
	if slices.Contains(explicit, flag) {
		return value
	}
	return nil
}

// applyTypedSettings changes the settings that the command line of a replacement names. The title keeps the others.
func applyTypedSettings(s commandClient, given api.NewTitle, title api.Title) (api.Title, error) {
	typed := slices.DeleteFunc([]string{"min-copies", "revenue", "stream-memory", "stream-cpu"}, func(name string) bool {
		_, ok := s.cmd.Flags().Lookup(name).Annotations[typedAnnotation]
		return !ok
	})
	if len(typed) == 0 {
		return title, nil
	}
	return s.UpdateTitle(s.ctx, title.ID, updateOf(typed, &given))
}

func updateOf(flags []string, values *api.NewTitle) api.TitleUpdate {
	return api.TitleUpdate{
		MinCopies: ifExplicit(flags, "min-copies", &values.MinCopies), Revenue: ifExplicit(flags, "revenue", &values.Revenue),
		BitRate: ifExplicit(flags, "bitrate", &values.BitRate), Memory: ifExplicit(flags, "stream-memory", &values.Memory), CPU: ifExplicit(flags, "stream-cpu", &values.CPU),
	}
}
