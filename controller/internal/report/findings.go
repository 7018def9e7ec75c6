package report

import (
	"fmt"
	"slices"
	"strings"

	"example.com/vodplane/api"
)

// The severities of a finding.
const (
	critical = "critical"
	warning  = "warning"
	notice   = "notice"
	// pressure is a warning about load, which comes and goes by chance. It is shown only while it persists.
	pressure = "pressure"
)

type finding struct {
	api.Finding
	// subject is the same from one look to the next, while the message's counts and causes change.
	subject string
	// extent is how much is affected. The history keeps the message of the greatest.
	extent int
}

// findings are made only by add and addAbout, with a constant format. A test
// reads those formats, and wants each explained in docs/alerts.md.
type findings []finding

// add adds a finding. If the first argument is a string, it names what the finding is about.
func (f *findings) add(severity, format string, args ...any) {
	*f = append(*f, finding{Finding: api.Finding{Severity: severity, Message: fmt.Sprintf(format, args...)}, subject: subjectOf(format, args...)})
}

// addAbout adds a finding if there are any names. Its first verb takes their count, and its second some of them.
func (f *findings) addAbout(names []string, one, many, severity, format string, args ...any) {
	const shown = 3
	if len(names) == 0 {
		return
	}
	slices.Sort(names)
	names = slices.Compact(names)
	list := strings.Join(names[:min(shown, len(names))], ", ")
	if len(names) > shown {
		list += ", …"
	}
	message := fmt.Sprintf(format, append([]any{count(len(names), one, many), list}, args...)...)
	*f = append(*f, finding{api.Finding{Severity: severity, Message: message}, one + subjectOf(format, args...), len(names)})
}

// last returns the finding that was added last.
func (f findings) last() *finding { return &f[len(f)-1] }

func subjectOf(format string, args ...any) string {
	if len(args) > 0 {
		if name, ok := args[0].(string); ok {
			return format + name
		}
	}
	return format
}
