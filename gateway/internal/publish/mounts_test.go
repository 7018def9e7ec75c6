package publish

import (
	"strings"
	"testing"
)

func isOwn(prefix string) bool { return strings.HasPrefix(prefix, "/media/") }

func TestAHostWinsAndThenTheLongestPrefix(t *testing.T) {
	mounts, err := ParseMounts([]string{"/=all", "/v/=v", "/v/a%20b=ab", "Example.org/v=host", "example.org:81/=port", "[::1]/media=six"}, isOwn)
	if err != nil {
		t.Fatal(err)
	}
	for request, want := range map[string]string{
		"x /a": "all", "x /v": "all", "x /video/a": "all", "x /V/a": "all", "x /v/a": "v", "x /v/a b/c": "ab",
		"example.org /v/a b/c": "host", "EXAMPLE.ORG.:443 /v/a": "host", "example.org /a": "all", "a.example.org /v/a": "v",
		"example.org:81 /v/a": "port", "[::1] /media/a": "six", "[::1]:80 /media/a": "six",
	} {
		host, path, _ := strings.Cut(request, " ")
		if got := mounts.Find(host, path); got.Archive != want {
			t.Errorf("%s goes to %+v, want %s", request, got, want)
		}
	}
}

func TestABadPatternIsRefusedWithItsCause(t *testing.T) {
	for texts, cause := range map[string]string{
		"bucket": "give [HOST]/PREFIX=ARCHIVE", "host=a": "give [HOST]", "/videos": "give [HOST]", "https://host/v=a": "give [HOST]",
		"/v=": "the id", "/v=a b": "the id", "//=a": "the prefix", "/a/../b=a": "the prefix", "/a//b=a": "the prefix", "/%zz=a": "the prefix",
		"*.org/=a": "one host", "a b/=a": "one host", "u@host/=a": "one host", "/media=a": "name the viewers' host", "/v=a,/v/=b": "twice",
	} {
		if _, err := ParseMounts(strings.Split(texts, ","), isOwn); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v, want %q", texts, err, cause)
		}
	}
}
