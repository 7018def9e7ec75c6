package table

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

// maxQuotedLines bounds the search for the end of a quoted cell.
const maxQuotedLines = 1000

// records splits text into rows of trimmed cells. encoding/csv does not serve:
// strict, it refuses a name like 12" Single, and lazy, it lets one stray quote
// swallow the rest of a file without a word.
type records struct {
	path      string
	text      *bufio.Reader
	separator byte
	line      int // the last that was read
}

type record struct {
	cells []string
	line  int
}

func (r *records) readLine() (string, error) {
	line, err := r.text.ReadString('\n')
	if errors.Is(err, io.EOF) && line != "" {
		err = nil
	}
	r.line++
	return strings.TrimSuffix(line, "\n"), err
}

// next returns the next row that is not blank, or io.EOF.
func (r *records) next() (record, error) {
	for {
		rest, err := r.readLine()
		if err != nil {
			return record{}, err
		}
		rec := record{cells: make([]string, 0, 4), line: r.line}
		blank := true
		for more := true; more; {
			var cell string
			if cell, rest, more, err = r.cut(rest); err != nil {
				return record{}, err
			}
			cell = strings.TrimSpace(cell)
			rec.cells, blank = append(rec.cells, cell), blank && cell == ""
		}
		if !blank {
			return rec, nil
		}
	}
}

// cut takes the first cell off a line, and reads further lines while a quote is open.
func (r *records) cut(line string) (cell, rest string, more bool, err error) {
	separator, first := string(r.separator), r.line
	// Spreadsheets keep a value's leading zeros by writing ="007".
	inside, isQuoted := strings.CutPrefix(strings.TrimPrefix(strings.TrimLeft(line, " "), "="), `"`)
	for from := 0; isQuoted; {
		i := strings.IndexByte(inside[from:], '"')
		if i < 0 {
			next, err := r.readLine()
			if errors.Is(err, io.EOF) || r.line-first > maxQuotedLines {
				break
			} else if err != nil {
				return "", "", false, err
			}
			from, inside = len(inside), inside+"\n"+next
			continue
		}
		from += i + 1
		if strings.HasPrefix(inside[from:], `"`) {
			from++
			continue
		}
		after := strings.TrimLeft(inside[from:], " ")
		if rest, more = strings.CutPrefix(after, separator); more || after == "" {
			return strings.ReplaceAll(inside[:from-1], `""`, `"`), rest, more, nil
		}
		break // the quotes are part of the text
	}
	if r.line != first {
		return "", "", false, fmt.Errorf("%s: line %d: a quote opens a cell and none closes it", r.path, first)
	}
	cell, rest, more = strings.Cut(line, separator)
	return cell, rest, more, nil
}
