// Package dashboard is the controller's web page: static files that read the
// public API, as any other client would.
package dashboard

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"path"
	"strings"
	"time"

	"example.com/vodplane/internal/wire/problem"
)

// Prefix is the path under which the page finds its files.
const Prefix = "/dashboard/"

// policy lets the page run only its own files, and forbids turning text into
// markup. Media may come from anywhere, because agents have origins of their
// own and can join after the page has loaded.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; media-src http: https:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

//go:embed static
var static embed.FS

// Handler serves the page at / and its files under Prefix.
func Handler() http.HandlerFunc {
	// The system's own table may name a type with which browsers refuse a module.
	types := map[string]string{
		".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml",
	}
	return func(w http.ResponseWriter, r *http.Request) {
		name := "index.html"
		if r.URL.Path != "/" {
			name = strings.TrimPrefix(r.URL.Path, Prefix)
		}
		data, err := static.ReadFile("static/" + name)
		if err != nil {
			problem.Write(w, problem.New(problem.NotFound, "the dashboard has no file %q: it is at /", name))
			return
		}
		h := w.Header()
		h.Set("Content-Type", types[path.Ext(name)])
		h.Set("Content-Security-Policy", policy)
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-cache") // an upgrade must not leave a mix of old and new modules
		h.Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(data)))
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
	}
}
