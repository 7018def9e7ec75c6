package objectarchive

import (
	"encoding/json"
	"slices"
	"testing"

	"example.com/vodplane/datasource/internal/library"
)

func TestAScanOfAPathListsAllThatItsTitleMayConsistOf(t *testing.T) {
	var memory library.Memory
	must(t, json.Unmarshal([]byte(`{"playlists": {"talks/one/hls/master.m3u8": {"reach": "talks/one"}}}`), &memory))
	adopted := []string{"films/a.mp4", "films/b.mp4", "talks/one", "talks/two", "caf\u00e9/e\u0301.mp4"}
	for name, want := range map[string][]string{
		".":                    {"."},
		"films":                {"films"},
		"films/a.mp4":          {"films/a.mp4"},
		"talks/new/a.m3u8":     {"talks/new"},
		"talks/one/low/1.ts":   {"talks/one"},
		"talks/two/low/1.ts":   {"talks/two"},
		"caf\u00e9/\u00e9.mp4": {"cafe\u0301/e\u0301.mp4", "caf\u00e9/e\u0301.mp4", "caf\u00e9/\u00e9.mp4"},
	} {
		s := newScope()
		s.add(name, true)
		if got := s.needs(memory, slices.Values(adopted)); !slices.Equal(got, want) {
			t.Errorf("%+q needs %+q, want %+q", name, got, want)
		}
	}
}
