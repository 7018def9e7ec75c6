package pace

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/testenv"
)

func TestAReaderThatTakesNothingIsStalledWithOrWithoutTLS(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "film"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if err := file.Truncate(1 << 30); err != nil {
		t.Fatal(err)
	}
	for _, start := range []func(http.Handler) *httptest.Server{httptest.NewServer, httptest.NewTLSServer} {
		ended := make(chan error, 1)
		server := start(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			paced, release := NewWriter(r.Context(), w, r, NewLink(Config{}).Copy(true), 200*time.Millisecond)
			defer release()
			http.ServeContent(paced, r, "", time.Time{}, file)
			ended <- paced.Err
		}))
		response, err := server.Client().Get(server.URL)
		if err != nil {
			t.Fatal(err)
		}
		if err := <-ended; !errors.Is(err, ErrStalled) {
			t.Errorf("%s: got %v", server.URL, err)
		}
		_ = response.Body.Close()
		server.Close()
	}
}

// slowConnection times out in the middle of what ReadFrom has read, as a TCP connection can.
type slowConnection struct{ *httptest.ResponseRecorder }

func (c slowConnection) ReadFrom(r io.Reader) (int64, error) {
	buffer := make([]byte, 1000)
	n, _ := r.Read(buffer)
	time.Sleep(2 * time.Minute)
	n, _ = c.Write(buffer[:(n+1)/2])
	return int64(n), os.ErrDeadlineExceeded
}

func TestASlowReaderLosesNoBytesWhereSendfileIsNotUsed(t *testing.T) {
	content, path := testenv.Content("film", 5000), filepath.Join(t.TempDir(), "film")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	for _, source := range []io.Reader{bytes.NewReader(content), file} {
		synctest.Test(t, func(t *testing.T) {
			connection := slowConnection{httptest.NewRecorder()}
			paced, release := NewWriter(t.Context(), connection, &http.Request{}, NewLink(Config{}).Copy(true), time.Minute)
			defer release()
			if _, err := io.CopyN(paced, source, int64(len(content))); err != nil || !bytes.Equal(connection.Body.Bytes(), content) {
				t.Errorf("from a %T, %d of %d bytes arrived: %v", source, connection.Body.Len(), len(content), err)
			}
		})
	}
}
