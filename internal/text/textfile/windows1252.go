package textfile

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// appendWindows1252 decodes a line of Windows-1252. Any bytes decode so, and nothing
// in a file names its code page, so it reports whether the result could be a
// Western language. Cyrillic, Greek, East Asian text and damaged UTF-8 come out
// as long runs of accented letters, or with rare signs among them.
func appendWindows1252(out, line []byte) (_ []byte, plausible bool) {
	const (
		punctuation = "‘’“”„«»–—…•€"
		rare        = "ƒ†‡ˆ‰˜¤¦¨¬\u00ad¯¶¸"
		longestRun  = 3
	)
	var run int
	var previous rune
	for _, b := range line {
		r := charmap.Windows1252.DecodeByte(b)
		switch {
		case r == utf8.RuneError, previous == 'Ã' && !utf8.RuneStart(b):
			return nil, false
		case b < utf8.RuneSelf, r == '\u00a0':
			run = 0
		case !strings.ContainsRune(punctuation, r):
			run++
		}
		if run > longestRun || run > 1 && strings.ContainsAny(string([]rune{previous, r}), rare) || previous == 'ƒ' && r > '9' {
			return nil, false
		}
		out, previous = utf8.AppendRune(out, r), r
	}
	return out, true
}
