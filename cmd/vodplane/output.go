package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/spf13/cobra"
)

// withJSON gives a command the --json flag that printResult obeys.
func withJSON(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print the result as JSON")
	return cmd
}

// printResult writes a result to standard output: as JSON if --json is set,
// and otherwise as text.
func printResult[T any](cmd *cobra.Command, result T, text func(*report)) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(result)
	}
	r := newReport(cmd.OutOrStdout())
	text(r)
	return r.out.Flush()
}

// report is text for a terminal. Consecutive rows line up as a table, and no
// text from a user can add a cell, a line or an escape sequence.
type report struct{ out *tabwriter.Writer }

func newReport(w io.Writer) *report { return &report{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} }

// row adds a row to the current table.
func (r *report) row(cells ...string) {
	for i, cell := range cells {
		if i > 0 {
			fmt.Fprint(r.out, "\t")
		}
		fmt.Fprint(r.out, printable(cell))
	}
	fmt.Fprintln(r.out)
}

// linef ends the current table with a line of prose.
func (r *report) linef(format string, args ...any) { r.row(fmt.Sprintf(format, args...)) }

// printable spells out control characters and bytes that are not UTF-8.
func printable(text string) string {
	var out strings.Builder
	for _, r := range strings.ToValidUTF8(text, "\uFFFD") {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

func printableLines(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = printable(line)
	}
	return strings.Join(lines, "\n")
}
