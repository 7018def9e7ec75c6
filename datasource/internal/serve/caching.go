package serve

import (
	"io"
	"net/http"
)

// privateWriter keeps a response out of shared caches, which would go on serving
// it after its ticket was revoked. A player may keep it, and check it by its ETag.
// The header is set last, because http.ServeContent removes it from its errors.
type privateWriter struct{ http.ResponseWriter }

func (w privateWriter) WriteHeader(status int) {
	caching := "private"
	if status >= http.StatusBadRequest {
		caching = "no-store"
	}
	w.Header()["Cache-Control"] = []string{caching}
	w.ResponseWriter.WriteHeader(status)
}

// ReadFrom keeps the way to sendfile open.
func (w privateWriter) ReadFrom(r io.Reader) (int64, error) { return io.Copy(w.ResponseWriter, r) }
