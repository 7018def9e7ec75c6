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
)

type findings []api.Finding

func (f *findings) add(severity, format string, args ...any) {
	*f = append(*f, api.Finding{Severity: severity, Message: fmt.Sprintf(format, args...)})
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
	f.add(severity, format, append([]any{count(len(names), one, many), list}, args...)...)
}
