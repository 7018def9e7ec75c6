package textfile

import (
	"strings"
	"unicode"
)

// Fold reduces a key or a heading to its letters and digits in lower case, so
// that "Min Copies", "min_copies" and "minCopies" are one name.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// Nearest returns the candidate that name may be a slip for, or "" if none is close.
func Nearest(name string, candidates []string) (nearest string) {
	name = Fold(name)
	least := min(len(name)/3, 4) + 2
	for _, candidate := range candidates {
		if d := editDistance(name, Fold(candidate)); d < least && d < len(name) {
			nearest, least = candidate, d
		}
	}
	return nearest
}

// editDistance counts the bytes to add, drop or change to turn a into b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
