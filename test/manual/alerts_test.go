package manual

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

const alertsPage = "docs/alerts.md"

// entry is a row of a table whose first cell is code.
type entry struct{ name, severity string }

// entriesUnder returns the entries of a section of the page of alerts, with those of its subsections.
func entriesUnder(t *testing.T, heading string) (entries []entry) {
	t.Helper()
	_, section, _ := strings.Cut(read(t, project(t), alertsPage), "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, row := range regexp.MustCompile("(?m)^\\| `([^`]+)` \\|(?: (critical|warning|notice) \\|)?(.*)").FindAllStringSubmatch(section, -1) {
		if cells := strings.Split(strings.TrimSuffix(row[3], "|"), "|"); len(cells) != 2 || strings.TrimSpace(cells[0]) == "" || strings.TrimSpace(cells[1]) == "" {
			t.Errorf("%s must say what %q means, and what to do", alertsPage, row[1])
		}
		entries = append(entries, entry{row[1], row[2]})
	}
	if len(entries) == 0 {
		t.Fatalf("%s has nothing under %q", alertsPage, heading)
	}
	return entries
}

func TestEveryAlertIsExplainedAndNoOther(t *testing.T) {
	var file struct {
		Groups []struct {
			Rules []struct {
				Alert  string
				Labels struct{ Severity string }
			}
		}
	}
	if err := yaml.Unmarshal([]byte(read(t, project(t), "configs/alerts.yaml")), &file); err != nil {
		t.Fatal(err)
	}
	entries := entriesUnder(t, "Alerts")
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			if i := slices.Index(entries, entry{rule.Alert, rule.Labels.Severity}); i >= 0 {
				entries = slices.Delete(entries, i, i+1)
			} else {
				t.Errorf("%s lacks %s, with the severity %s", alertsPage, rule.Alert, rule.Labels.Severity)
			}
		}
	}
	for _, e := range entries {
		t.Errorf("%s has %s, with the severity %s, and configs/alerts.yaml does not", alertsPage, e.name, e.severity)
	}
}

// message is a warning as the code words it.
type message struct {
	at, format string
	// severity is empty if the code does not say it in place.
	severity string
}

// quotedBy reports whether an entry is an example of the message. It may stop where a sentence or
// a clause does, once it has enough of the message's own words to be searched for.
func (m message) quotedBy(e entry) bool {
	const enough = 15
	var pattern string
	own := 0
	for _, part := range regexp.MustCompile(`%%|%[\[\]\d.]*[a-z]|[.:] |.`).FindAllString(m.format, -1) {
		switch {
		case (part == ". " || part == ": ") && own >= enough && regexp.MustCompile("^"+pattern+`\.?$`).MatchString(e.name):
			return true
		case part == "%%":
			pattern += "%"
		case part[0] == '%':
			pattern += ".+"
		default:
			pattern, own = pattern+regexp.QuoteMeta(part), own+len(part)
		}
	}
	return regexp.MustCompile("^" + pattern + "$").MatchString(e.name)
}

// messagesIn returns the messages that a package gives to the named functions. The
// map says which argument of each is the format. The one before may be a severity.
func messagesIn(t *testing.T, dir string, formats map[string]int) (messages []message) {
	t.Helper()
	files, positions := project(t), token.NewFileSet()
	names, _ := fs.Glob(files, dir+"/*.go") // the pattern is sound
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		file, err := parser.ParseFile(positions, name, read(t, files, name), parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			call, isCall := node.(*ast.CallExpr)
			if !isCall {
				continue
			}
			i, wanted := formats[lastName(call.Fun)]
			if !wanted || i >= len(call.Args) {
				continue
			}
			m := message{at: positions.Position(call.Pos()).String(), format: constant(call.Args[i])}
			if m.format == "" {
				t.Errorf("%s: the format must be written in place, so that this test can read it", m.at)
				continue
			}
			if i > 0 {
				m.severity = map[string]string{"critical": "critical", "warning": "warning", "pressure": "warning", "notice": "notice"}[lastName(call.Args[i-1])]
			}
			messages = append(messages, m)
		}
	}
	return messages
}

func lastName(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.Ident:
		return e.Name
	case *ast.SelectorExpr:
		return e.Sel.Name
	}
	return ""
}

// constant returns the value of a string literal or of a sum of them, and otherwise "".
func constant(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.BasicLit:
		text, _ := strconv.Unquote(e.Value) // a number gives ""
		return text
	case *ast.BinaryExpr:
		return constant(e.X) + constant(e.Y)
	}
	return ""
}

func TestEveryWarningIsExplainedAndNoOther(t *testing.T) {
	for heading, messages := range map[string][]message{
		"The cluster's status": messagesIn(t, "controller/internal/report", map[string]int{"add": 1, "addAbout": 4}),
		"Warnings about a title's files": append(
			messagesIn(t, "datasource/internal/playlist", map[string]int{"warn": 1}),
			messagesIn(t, "datasource/internal/container", map[string]int{"warning": 0})...),
	} {
		entries := entriesUnder(t, heading)
		explains := func(e entry, m message) bool { return m.quotedBy(e) && (m.severity == "" || m.severity == e.severity) }
		for _, m := range messages {
			if !slices.ContainsFunc(entries, func(e entry) bool { return explains(e, m) }) {
				t.Errorf("%s: under %q, %s needs a row with an example of this %s, or of its first sentence:\n%s", m.at, heading, alertsPage, m.severity, m.format)
			}
		}
		for _, e := range entries {
			if !slices.ContainsFunc(messages, func(m message) bool { return explains(e, m) }) {
				t.Errorf("%s has the %s %q, which the code does not give", alertsPage, e.severity, e.name)
			}
		}
	}
}
