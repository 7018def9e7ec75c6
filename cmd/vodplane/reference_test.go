package main

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/vodplane/internal/testenv"
)

var update = flag.Bool("update", false, "rewrite the generated part of the reference pages in docs")

const (
	updateCommand = "go test ./cmd/vodplane -run Reference -update"
	// generatedMark ends a page's introduction, which is written by hand.
	generatedMark = "<!-- The rest of this page is made from the code's help texts by: " + updateCommand + " -->\n"
)

// keepCurrent compares the generated part of a page with what the code gives today.
func keepCurrent(t *testing.T, name, today string) {
	t.Helper()
	path := filepath.Join(testenv.Root(t), "docs", name)
	introduction, written, marked := strings.Cut(readPage(t, path), generatedMark)
	switch {
	case !marked:
		t.Errorf("docs/%s has lost the line %s", name, generatedMark)
	case written == today:
	case *update:
		if err := os.WriteFile(path, []byte(introduction+generatedMark+today), 0o644); err != nil {
			t.Fatal(err)
		}
	default:
		had, wanted := strings.Split(written, "\n"), strings.Split(today, "\n")
		t.Errorf("docs/%s is out of date. To rewrite it, run: %s\nIt lacks:\n%s\nIt should not have:\n%s", name, updateCommand,
			strings.Join(missingFrom(had, wanted), "\n"), strings.Join(missingFrom(wanted, had), "\n"))
	}
}

func TestTheReferenceOfCommandsIsCurrent(t *testing.T) {
	root := newRootCommand()
	shared := flagRows(newClientCommand("", "", nil, nil))
	var page strings.Builder
	for _, group := range root.Groups() {
		fmt.Fprintf(&page, "\n| %s | |\n|---|---|\n", strings.TrimSuffix(group.Title, ":"))
		for _, cmd := range root.Commands() {
			if cmd.GroupID == group.ID {
				fmt.Fprintf(&page, "| [`%s`](#vodplane-%[1]s) | %s |\n", cmd.Name(), markdown(cmd.Short))
			}
		}
	}
	page.WriteString("\n## Commands that talk to a cluster\n\nEach of them takes these flags, beside its own.\n")
	writeFlags(&page, shared, false)

	for _, cmd := range commands(root)[1:] {
		fmt.Fprintf(&page, "\n#%s %s\n\n", strings.Repeat("#", strings.Count(cmd.CommandPath(), " ")), cmd.CommandPath())
		fmt.Fprintf(&page, "%s\n", markdown(cmp.Or(cmd.Long, cmd.Short+".")))
		if cmd.HasSubCommands() {
			continue
		}
		own := flagRows(cmd)
		switch {
		case isDaemon(cmd):
			own = nil
			fmt.Fprintf(&page, "Its flags are in [Settings](settings.md#%s).\n", cmd.Name())
		case cmd.Flag("server") != nil:
			own = slices.DeleteFunc(own, func(row flagRow) bool { return slices.Contains(shared, row) })
			page.WriteString("It [talks to a cluster](#commands-that-talk-to-a-cluster).\n")
		}
		if cmd.Use != cmd.Name() {
			fmt.Fprintf(&page, "\n```text\n%s %s\n```\n", cmd.Parent().CommandPath(), cmd.Use)
		}
		writeFlags(&page, own, false)
		if cmd.Example != "" {
			fmt.Fprintf(&page, "\nFor example:\n\n```sh\n%s\n```\n", regexp.MustCompile(`(?m)^  `).ReplaceAllString(cmd.Example, ""))
		}
	}
	keepCurrent(t, "commands.md", page.String())
}

func TestTheReferenceOfSettingsIsCurrent(t *testing.T) {
	// A flag is described under the first daemon that has it, so those that others are made of come first.
	parts := []string{"controller", "agent", "gateway"}
	rows := map[string][]flagRow{}
	for _, cmd := range commands(newRootCommand()) {
		if isDaemon(cmd) {
			rows[cmd.Name()] = flagRows(cmd)
		}
	}
	common := slices.DeleteFunc(slices.Clone(rows[parts[0]]), func(row flagRow) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return !slices.Contains(rows[part], row) })
	})
	// An agent's flags are defined kind by kind, and these begin a kind.
	subheadings := map[string]string{
		"agent storage": "### Disks\n\nA folder or s3 agent takes the limits and the `stream-` settings too.",
		"agent path":    "### Folders and buckets",
		"agent library": "### Tape",
	}

	var page strings.Builder
	describedIn := map[flagRow]string{}
	var headings []string
	section := func(heading string, rows []flagRow) {
		fmt.Fprintf(&page, "\n## %s\n", heading)
		for _, earlier := range headings {
			var names []string
			for _, row := range rows {
				if describedIn[row] == earlier {
					names = append(names, "`--"+row.name+"`")
				}
			}
			if len(names) > 0 {
				fmt.Fprintf(&page, "\nAs under [%s](#%s): %s.\n", earlier, strings.ToLower(earlier), strings.Join(names, ", "))
			}
		}
		var table []flagRow
		for _, row := range rows {
			if subheading, begins := subheadings[heading+" "+row.name]; begins {
				writeFlags(&page, table, true)
				page.WriteString("\n" + subheading + "\n")
				table = nil
			}
			if describedIn[row] == "" {
				describedIn[row], table = heading, append(table, row)
			}
		}
		writeFlags(&page, table, true)
		headings = append(headings, heading)
	}
	section("Shared", common)
	for _, daemon := range append(parts, missingFrom(parts, slices.Collect(maps.Keys(rows)))...) {
		section(daemon, rows[daemon])
	}
	keepCurrent(t, "settings.md", page.String())
}

func TestTheReferenceOfMetricsIsCurrent(t *testing.T) {
	all := metricsByProcess(t)
	var page strings.Builder
	for _, process := range slices.Sorted(maps.Keys(all)) {
		fmt.Fprintf(&page, "\n## %s\n\n| Metric | Type | Labels | Meaning |\n|---|---|---|---|\n", capitalised(process))
		for _, m := range all[process] {
			var labels []string
			for _, name := range slices.Sorted(maps.Keys(m.labels)) {
				label := "`" + name + "`"
				if values := m.labels[name]; len(values) > 0 {
					if name == "kind" { // the one kind that needs a server, and so is not running
						values = slices.Sorted(slices.Values(append(values, "s3")))
					}
					label += " (" + strings.Join(values, ", ") + ")"
				}
				labels = append(labels, label)
			}
			if m.help == "" {
				t.Errorf("%s has no help text", m.name)
			}
			fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", m.name, m.kind, strings.Join(labels, ", "), markdown(m.help))
		}
	}
	keepCurrent(t, "metrics.md", page.String())
}

func isDaemon(cmd *cobra.Command) bool {
	_, is := cmd.Annotations[daemonAnnotation]
	return is
}

// flagRow is what the reference says of a flag.
type flagRow struct{ name, value, byDefault, meaning string }

// flagRows describes a command's own flags, in the order in which they are defined.
func flagRows(cmd *cobra.Command) (rows []flagRow) {
	// A help text may end with what holds when the flag is left out.
	leftOut := regexp.MustCompile(` \((?:default:? (.*)|(required.*))\)$`)
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.VisitAll(func(f *pflag.Flag) {
		if cmd.Root().PersistentFlags().Lookup(f.Name) != nil {
			return
		}
		value, meaning := pflag.UnquoteUsage(f)
		row := flagRow{name: f.Name, value: strings.ToUpper(value)}
		if said := leftOut.FindStringSubmatch(meaning); said != nil {
			meaning, row.byDefault = strings.TrimSuffix(meaning, said[0]), markdown(said[1]+said[2])
		} else if byDefault := strings.Trim(f.DefValue, "[]"); byDefault != "" {
			row.byDefault = "`" + byDefault + "`"
		}
		row.meaning = capitalised(markdown(meaning))
		rows = append(rows, row)
	})
	return rows
}

// writeFlags writes a table of flags, if there are any. A daemon's settings also show their keys and variables.
func writeFlags(page *strings.Builder, rows []flagRow, asSettings bool) {
	switch {
	case len(rows) == 0:
		return
	case asSettings:
		page.WriteString("\n| Flag | Key and variable | Default | Meaning |\n|---|---|---|---|\n")
	default:
		page.WriteString("\n| Flag | Default | Meaning |\n|---|---|---|\n")
	}
	for _, row := range rows {
		fmt.Fprintf(page, "| `%s` ", strings.TrimSpace("--"+row.name+" "+row.value))
		if asSettings {
			fmt.Fprintf(page, "| `%s`, `VODPLANE_%s` ", row.name, strings.ToUpper(strings.ReplaceAll(row.name, "-", "_")))
		}
		fmt.Fprintf(page, "| %s | %s |\n", row.byDefault, row.meaning)
	}
}

// markdown keeps a help text as it reads in a terminal, and sets its flags as code.
func markdown(text string) string {
	text = strings.NewReplacer("|", `\|`, "<", `\<`, "*", `\*`, "~", `\~`).Replace(text)
	return regexp.MustCompile(`--[a-z][a-z-]*`).ReplaceAllString(text, "`$0`")
}

func capitalised(text string) string {
	return strings.ToUpper(text[:min(1, len(text))]) + text[min(1, len(text)):]
}
