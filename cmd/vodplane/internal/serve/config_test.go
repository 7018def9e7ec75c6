package serve

import "testing"

func TestThePrintedURLOfFilesHasThePlacesHostAndPrefix(t *testing.T) {
	for place, want := range map[string]string{
		"/": "https://192.0.2.1:8443", "/static/": "https://192.0.2.1:8443/static",
		"cms.example/media": "https://cms.example:8443/media", "cms.example:443/media": "https://cms.example:443/media",
	} {
		if got := filesURL("https://192.0.2.1:8443", place); got != want {
			t.Errorf("%s is at %s, want %s", place, got, want)
		}
	}
}
