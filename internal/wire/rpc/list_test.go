package rpc

import (
	"encoding/json"
	"iter"
	"slices"
	"strings"
	"testing"
)

func TestAListThatIsCutShortIsNeverTakenForAShorterOne(t *testing.T) {
	type answer struct{ Before, After string }
	read := func(text string) (out answer, list []int, err error) {
		out, err = ReadWithList[answer](json.NewDecoder(strings.NewReader(text)), "list", func(all iter.Seq[int]) { list = slices.Collect(all) })
		return out, list, err
	}
	for text, want := range map[string][]int{
		`{"before":"a","list":[1,22,333],"new":{"x":[]},"after":"b"}`: {1, 22, 333},
		`{"before":"a","list":null,"after":"b"}`:                      nil,
		`{"after":"b","before":"a","list":[]}`:                        nil,
	} {
		if out, list, err := read(text); err != nil || out != (answer{"a", "b"}) || !slices.Equal(list, want) {
			t.Errorf("%s gives %+v, %v, %v", text, out, list, err)
		}
		for n := 1; n < len(text); n++ {
			if _, list, err := read(text[:n]); err == nil {
				t.Errorf("%s is taken for %v", text[:n], list)
			}
		}
	}
	for _, text := range []string{`[1,2`, `[1,`, `[`, `{}`, `<html>`, `["a"]`} {
		if err := ReadList(json.NewDecoder(strings.NewReader(text)), func(all iter.Seq[int]) { _ = slices.Collect(all) }); err == nil {
			t.Errorf("%s is taken for a list", text)
		}
	}
}
