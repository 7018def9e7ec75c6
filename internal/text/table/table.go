// Package table reads tables as spreadsheets, databases and people save them.
// It finds the separator and the header, leaves out the rows that hold no data,
// and reads each cell by what its column shows of the file's conventions. What
// stays ambiguous is an error, never a guess.
package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"

	"example.com/vodplane/internal/text/textfile"
)

// Column is a column that the caller wants. Headings match in any letter case
// and with any punctuation. The file's other columns are ignored.
type Column struct {
	Name     string
	Aliases  []string // other headings, the likeliest first
	Optional bool
	HasUnit  bool // the heading may give the unit of bare numbers, as in "size_gb" or "Duration (min)"
}

// Reader streams the rows of one table. It is not safe for concurrent use.
type Reader struct {
	io.Closer
	path string
	// again opens the text for a pass of its own. It is nil for a pipe.
	again   func() (io.ReadCloser, error)
	columns []Column
	header  header
	records records
	// What the columns have shown so far, by name.
	marks  map[string]textfile.DecimalMark
	orders map[string]textfile.DateOrder
	last   lastTime
}

// Open finds the header of the table at path. Every error of a Reader and of
// its rows names the file and, where there is one, the line and the column.
func Open(path string, columns ...Column) (*Reader, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	var again func() (io.ReadCloser, error)
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		again = func() (io.ReadCloser, error) { return textfile.Open(path) }
	}
	return newReader(path, file, again, columns)
}

// Parse is Open for UTF-8 text that was read from the named file.
func Parse(name string, text []byte, columns ...Column) (*Reader, error) {
	open := func() io.ReadCloser { return io.NopCloser(bytes.NewReader(text)) }
	return newReader(name, open(), func() (io.ReadCloser, error) { return open(), nil }, columns)
}

func newReader(path string, file io.ReadCloser, again func() (io.ReadCloser, error), columns []Column) (*Reader, error) {
	r := &Reader{
		Closer: file, path: path, again: again, columns: columns,
		records: records{path: path, text: bufio.NewReaderSize(file, 64<<10)},
		marks:   map[string]textfile.DecimalMark{}, orders: map[string]textfile.DateOrder{},
	}
	if err := r.readHeader(); err != nil {
		file.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) readHeader() error {
	start, err := r.records.text.Peek(r.records.text.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if r.header, err = findHeader(r.path, string(start), r.columns); err != nil {
		return err
	}
	for r.records.separator = r.header.separator; r.records.line < r.header.line-1; {
		if _, err := r.records.readLine(); err != nil {
			return err
		}
	}
	_, err = r.records.next()
	return err
}

// Has reports whether the table has the named column.
func (r *Reader) Has(column string) bool {
	_, found := r.header.places[column]
	return found
}

// Ignored returns the headings that name no wanted column.
func (r *Reader) Ignored() []string {
	headings := slices.Clone(r.header.cells)
	for _, p := range r.header.places {
		headings[p.index] = ""
	}
	return slices.DeleteFunc(headings, func(heading string) bool { return heading == "" })
}

// Rows yields each row of data, and ends after an error. It leaves out blank
// rows, comments, repeated headers and totals. It can be used once.
func (r *Reader) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		rec, err := r.nextRecord()
		for first := true; err == nil; first = false {
			row := Row{r, rec}
			if rec, err = r.nextRecord(); row.isTotal(first || errors.Is(err, io.EOF)) {
				continue
			}
			if err := row.checkWidth(); err != nil {
				yield(Row{}, err)
				return
			}
			if !yield(row, nil) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(Row{}, err)
		}
	}
}

func (r *Reader) nextRecord() (record, error) {
	for {
		rec, err := r.records.next()
		if err != nil || !r.isComment(rec) && !slices.EqualFunc(rec.cells, r.header.cells, strings.EqualFold) {
			return rec, err
		}
	}
}

// isComment tells "# exported today" from a title such as "#Alive" by the space, or by the cells that a comment lacks.
func (r *Reader) isComment(rec record) bool {
	first := rec.cells[0]
	return strings.HasPrefix(first, "# ") || strings.HasPrefix(first, "#") && len(rec.cells) == 1 && len(r.header.cells) > 1
}

// isTotal reports whether the row sums others up. A title may be called "Total"
// too, so the row must also lack a wanted cell, or be the first or the last.
func (row Row) isTotal(atAnEnd bool) bool {
	label := row.cells[slices.IndexFunc(row.cells, func(cell string) bool { return cell != "" })]
	lacksCell := slices.ContainsFunc(row.reader.columns, func(c Column) bool { return row.reader.Has(c.Name) && row.IsEmpty(c.Name) })
	if !lacksCell && !atAnEnd {
		return false
	}
	switch folded := textfile.Fold(label); folded {
	case "total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "totaal", "totale":
		return true
	default:
		// A spreadsheet's subtotal, such as "1 Feb Total", leaves a needed cell empty.
		return strings.HasSuffix(folded, "total") &&
			slices.ContainsFunc(row.reader.columns, func(c Column) bool { return !c.Optional && row.IsEmpty(c.Name) })
	}
}

// checkWidth finds a separator inside a cell, which would shift or cut its value.
func (row Row) checkWidth() error {
	headings := row.reader.header.cells
	if len(row.cells) <= len(headings) {
		return nil
	}
	named := len(headings)
	for headings[named-1] == "" {
		named--
	}
	if strings.Join(row.cells[named:], "") == "" {
		return nil
	}
	return fmt.Errorf("%s: line %d has %d cells and the header has %d: put quotes around a value that holds %q",
		row.reader.path, row.line, len(row.cells), len(headings), string(row.reader.header.separator))
}
