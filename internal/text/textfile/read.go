// Package textfile reads text files as people and their programs save them:
// in any common encoding, compressed or not, and with local spellings of
// numbers and dates.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"example.com/vodplane/internal/units"
)

// maxHeld bounds the text that is in memory at once, whatever a compressed file expands to.
const maxHeld = 256 * units.MB

const byteOrderMark = "\uFEFF"

// Ext returns the extension that says what a file holds: in lower case, and the one before any ".gz".
func Ext(path string) string { return filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz")) }

// Read returns all the text that Open gives.
func Read(path string) ([]byte, error) {
	r, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	text, err := io.ReadAll(io.LimitReader(r, int64(maxHeld)+1))
	if len(text) > int(maxHeld) {
		return nil, fmt.Errorf("%s holds more than %s of text", path, maxHeld)
	}
	return text, err
}

// Open streams a file as UTF-8 with "\n" line ends and no byte-order mark. It
// undoes gzip, UTF-16 and UTF-32, and takes a line that is not UTF-8 for
// Windows-1252 if it reads like that. Every error, also from reading, names the file.
func Open(path string) (io.ReadCloser, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	text, err := unwrap(file)
	if err != nil {
		file.Close()
		return nil, readError(path, err)
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(make([]byte, 64<<10), int(maxHeld))
	lines.Split(wholeLines)
	return &normaliser{Closer: file, path: path, lines: lines}, nil
}

// unwrap undoes compression and the encodings whose units are wider than a byte.
func unwrap(file io.Reader) (io.Reader, error) {
	r, head, err := peek(file)
	if err == nil && bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		var unzipped io.Reader
		if unzipped, err = gzip.NewReader(r); err == nil {
			r, head, err = peek(unzipped)
		}
	}
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")) {
		return nil, errors.New("it is a workbook or an archive, not text: save a table as CSV")
	}
	if wide := wideEncoding(head); wide != nil {
		return wide.NewDecoder().Reader(r), nil
	}
	return r, nil
}

func peek(r io.Reader) (whole io.Reader, head []byte, err error) {
	buffered := bufio.NewReader(r)
	head, err = buffered.Peek(512)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return buffered, head, err
}

// wideEncoding goes by the byte-order mark or, without one, by the zero halves
// that ASCII characters have in UTF-16.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM)
	case zeros[1] > len(head)/16+2*zeros[0]:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros[0] > len(head)/16+2*zeros[1]:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// wholeLines splits after the last line end in data. A final "\r" waits for a "\n" that may follow.
func wholeLines(data []byte, atEOF bool) (advance int, token []byte, err error) {
	end := len(data)
	if !atEOF {
		end = bytes.LastIndexAny(bytes.TrimSuffix(data, []byte("\r")), "\r\n") + 1
	}
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

// normaliser normalises line ends and encoding, some whole lines at a time.
type normaliser struct {
	io.Closer
	path    string
	lines   *bufio.Scanner
	line    int // how many have been cleaned
	pending []byte
	err     error
}

func (c *normaliser) Read(p []byte) (int, error) {
	for len(c.pending) == 0 {
		if c.err != nil {
			return 0, c.err
		}
		c.pending, c.err = c.next()
	}
	n := copy(p, c.pending)
	c.pending = c.pending[n:]
	return n, nil
}

func (c *normaliser) next() ([]byte, error) {
	switch more := c.lines.Scan(); {
	case c.lines.Err() != nil:
		return nil, readError(c.path, c.lines.Err())
	case !more:
		return nil, io.EOF
	}
	text := c.lines.Bytes()
	if bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	if before, _, found := bytes.Cut(text, []byte{0}); found {
		return nil, fmt.Errorf("%s is not a text file: line %d holds a zero byte", c.path, c.line+1+bytes.Count(before, []byte("\n")))
	}
	if !utf8.Valid(text) || bytes.Contains(text, []byte(byteOrderMark)) {
		return c.recode(text)
	}
	c.line += bytes.Count(text, []byte("\n"))
	return text, nil
}

func (c *normaliser) recode(text []byte) (out []byte, err error) {
	for line := range bytes.Lines(text) {
		c.line++
		// Files that were joined have a mark at the start of each part.
		for bytes.HasPrefix(line, []byte(byteOrderMark)) {
			line = line[len(byteOrderMark):]
		}
		var plausible bool
		if utf8.Valid(line) {
			out = append(out, line...)
		} else if out, plausible = appendWindows1252(out, line); !plausible {
			return nil, fmt.Errorf("%s: line %d is in an encoding other than Unicode or Windows-1252: save the file as UTF-8", c.path, c.line)
		}
	}
	return out, nil
}

func readError(path string, err error) error {
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		err = pathErr.Err
	}
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%s is cut short: %w", path, err)
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("%s has a line of more than %s", path, maxHeld)
	}
	return fmt.Errorf("cannot read %s: %w", path, err)
}
