package manifest

import (
	"fmt"
	"strings"
	"unicode"
)

// What an archive writes can be restored without vodplane: a folder with a legible
// name holds the title's files in "files", and beside that the list that Sums gives.

// Legible returns a title's id in a form that is harmless in any file system and shell.
func Legible(title string) string {
	legible := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsNumber(r) || r == '-' {
			return r
		}
		return '_'
	}, title)
	if rest, dashed := strings.CutPrefix(legible, "-"); dashed {
		return "_" + rest
	}
	return legible
}

// Sums lists the digests as `sha256sum -c` reads them.
func (m Manifest) Sums() string {
	escape := strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\r", `\r`)
	var list strings.Builder
	for _, f := range m {
		name := escape.Replace(f.Name)
		if name != f.Name {
			list.WriteByte('\\')
		}
		fmt.Fprintf(&list, "%s  files/%s\n", f.SHA256, name)
	}
	return list.String()
}
