package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"example.com/vodplane/api"
	"example.com/vodplane/cmd/vodplane/internal/library"
	"example.com/vodplane/cmd/vodplane/internal/statusline"
	"example.com/vodplane/datasource"
	"example.com/vodplane/internal/storage/manifest"
)

func defaultSettings() api.NewTitle { return api.NewTitle{MinCopies: 2, Revenue: 1} }

// titleFlags defines the settings that a title is added with, and can be given later.
func titleFlags(cmd *cobra.Command, t *api.NewTitle) {
	flags := cmd.Flags()
	flags.IntVar(&t.MinCopies, "min-copies", t.MinCopies, "verified copies to keep, on separate disks or cartridges")
	flags.Float64Var(&t.Revenue, "revenue", t.Revenue, "what a viewing earns, relative to other titles")
	flags.Var(&t.Memory, "stream-memory", "memory that a stream needs, if not the controller's default")
	flags.Var(&t.CPU, "stream-cpu", "cores that a stream needs, if not the controller's default")
}

// checkSettings refuses the zeros that the API would take for "the default".
func checkSettings(t api.NewTitle) error {
	if t.MinCopies < 1 {
		return errors.New("--min-copies must be at least 1")
	}
	if !(t.Revenue > 0 && t.Revenue <= 1e9) {
		return errors.New("--revenue must be above 0, and at most a billion")
	}
	return nil
}

func newTitleAddCommand() *cobra.Command {
	title := defaultSettings()
	var given datasource.ProbeOptions
	cmd := newClientCommand("add PATH", "Add a video file, or the folder of an HLS or DASH package", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		if err := checkSettings(title); err != nil {
			return err
		}
		media, err := datasource.Probe(s.ctx, args[0], given)
		if err != nil {
			return err
		}
		title.ID = cmp.Or(title.ID, media.Name)
		progress := newUploadProgress(s.cmd.ErrOrStderr(), title.ID, media.Size)
		for _, warning := range media.Warnings {
			progress.note("warning: " + warning)
		}
		added, err := library.AddIfFinished(s.ctx, s.Client, args[0], title, media, api.Content{Progress: progress.read, Note: progress.note})
		if progress.clear(); err != nil {
			return err
		}
		if title.Replace && (added.Replaced || !added.Created) {
			if added.Title, err = applyTypedSettings(s, title, added.Title); err != nil {
				return err
			} else if added.Copies >= added.MinCopies {
				added.Shortfall = "" // it was of the minimum from before
			}
		}
		if given.BitRate > 0 && added.Created && manifest.IsPlaylist(added.Entry) { // even the rate that its playlists say then holds for every rendition
			if added.Title, err = s.UpdateTitle(s.ctx, added.ID, api.TitleUpdate{BitRate: &given.BitRate}); err != nil {
				return err
			}
		}
		if added.Shortfall != "" {
			progress.note(fmt.Sprintf("warning: it has only %d of its %d copies: %s", added.Copies, added.MinCopies, added.Shortfall))
		}
		return printResult(s.cmd, added, func(r *report) {
			verb := "Added"
			if added.Repaired {
				verb = "Repaired"
			} else if added.Replaced {
				verb = "Replaced"
			} else if !added.Created {
				verb = "Already had"
			}
			r.linef("%s %s: %s, %s at %s, copies: %d (minimum %d).", verb, added.ID, added.Size, runningTime(added.Title), added.BitRate, added.Copies, added.MinCopies)
			r.linef("%s%s", s.server, added.PlayPath)
		})
	})
	titleFlags(cmd, &title)
	cmd.Flags().StringVar(&title.ID, "id", "", "the title's id, if not the name of the file or folder")
	cmd.Flags().BoolVar(&title.Replace, "replace", false, "if the id is in use, make this the title's new version; it keeps its settings and demand")
	cmd.Flags().Var(&given.BitRate, "bitrate", "one fixed bit rate for every stream, in place of what the media says")
	durationFlag(cmd.Flags(), &given.Duration, "duration", 0, "running time, if not what the media says; with --bitrate, any file is taken")
	return cmd
}

// uploadProgress is a bar on a terminal. Elsewhere it is a line now and then.
type uploadProgress struct {
	out      io.Writer
	title    string
	bar      *progressbar.ProgressBar
	lastNote string
}

func newUploadProgress(out io.Writer, title string, size api.Bytes) *uploadProgress {
	p := &uploadProgress{out: out, title: printable(title)}
	interval := 100 * time.Millisecond
	if !statusline.IsTerminal(out) {
		interval = 5 * time.Second
	}
	p.bar = progressbar.NewOptions64(int64(size), progressbar.OptionSetWriter(out), progressbar.OptionSetDescription(p.title),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionSetWidth(24),
		progressbar.OptionThrottle(interval), progressbar.OptionOnCompletion(func() { fmt.Fprintln(out) }))
	return p
}

func (p *uploadProgress) read(bytes api.Bytes) { _ = p.bar.Set64(int64(bytes)) } // progress is not worth failing for

func (p *uploadProgress) clear() {
	if p.bar.IsStarted() && !p.bar.IsFinished() {
		_ = p.bar.Clear()
	}
}

func (p *uploadProgress) note(message string) {
	if message != p.lastNote {
		p.lastNote = message
		fmt.Fprintf(p.out, "%s: %s\n", p.title, printable(message))
	}
}

func newTitleImportCommand() *cobra.Command {
	options := library.Options{Settings: defaultSettings()}
	cmd := newClientCommand("import DIR", "Add every video file and package in a folder; safe to run again", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		if err := checkSettings(options.Settings); err != nil {
			return err
		}
		options.Progress = importProgress(s.cmd)
		result, err := library.Import(s.ctx, s.Client, args[0], options)
		if result.Items == nil {
			return err
		}
		if failed := result.Count(library.Failed); err == nil && failed > 0 {
			err = fmt.Errorf("%d of the titles could not be added", failed)
		}
		if err == nil && result.LinksSkipped > 0 && result.Count(library.Skipped) == len(result.Items) {
			err = errors.New("nothing was added, because links lead outside the library: give --follow-links")
		}
		return errors.Join(printResult(s.cmd, result, func(r *report) { printImport(r, result) }), err)
	})
	titleFlags(cmd, &options.Settings)
	cmd.Flags().IntVar(&options.Parallel, "parallel", 4, "titles to add at once")
	cmd.Flags().BoolVar(&options.FollowLinks, "follow-links", false, "also take what links lead to outside the folder")
	return cmd
}

func importProgress(cmd *cobra.Command) func(done, total int, item library.Item) {
	return func(done, total int, item library.Item) {
		fmt.Fprintf(cmd.ErrOrStderr(), "[%d/%d] %s %s\n", done, total, item.Outcome, printable(item.Path))
		for _, warning := range item.Warnings {
			fmt.Fprintf(cmd.ErrOrStderr(), "%s: warning: %s\n", printable(item.Path), printable(warning))
		}
	}
}

func printImport(r *report, result library.Result) {
	for _, item := range result.Items {
		if item.Reason != "" {
			r.row(string(item.Outcome), item.Path, item.Reason)
		}
		for _, warning := range item.Warnings {
			r.row("warning", item.Path, warning)
		}
	}
	r.linef("%d added, %d already there, %d skipped, %d failed.",
		result.Count(library.Added), result.Count(library.Present), result.Count(library.Skipped), result.Count(library.Failed))
	if result.LinksSkipped > 0 {
		r.linef("Links that lead outside the library: %d. Give --follow-links to take what they lead to.", result.LinksSkipped)
	}
}
