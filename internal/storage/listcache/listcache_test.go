package listcache

import "testing"

func TestTheLeastRecentlyUsedListsMakeRoomForFilesAndForTitles(t *testing.T) {
	c := New[rune, int](3, 100)
	add := func(key rune, files int, want string) {
		t.Helper()
		c.Add(key, files, files)
		var got []rune
		total := 0
		for _, key := range c.lists.Keys() {
			kept, _ := c.lists.Peek(key)
			got, total = append(got, key), total+kept.value
		}
		if string(got) != want || c.files != total {
			t.Fatalf("it keeps %q with %d files and counts %d, want %q", string(got), total, c.files, want)
		}
	}
	add('a', 40, "a")
	add('b', 40, "ab")
	c.Get('a')
	add('c', 40, "ac")
	add('c', 50, "ac")
	add('d', 1, "acd")
	add('e', 1, "cde")
	c.Remove('c')
	add('f', 98, "def")
	add('g', 500, "g")
}
