package relay

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

const publishedTag = `"published"`

// publish adds the archive "a", which has the film under a name, and returns what a viewer of that path gets.
func (r *rig) publish(name string, inTitle bool) (get func() ([]byte, error)) {
	r.relay.Agents.Learn("a", "http://a")
	r.agents["a"] = http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Etag", publishedTag)
		http.ServeContent(w, request, "", time.Time{}, bytes.NewReader(r.film.data))
	})
	file := &protocol.PublishedFile{Found: true, Size: fileSize, ETag: publishedTag}
	if inTitle {
		file.InTitle = &protocol.TitleFile{Title: "film", Version: r.film.version, Name: fileName, Entry: "master.m3u8"}
	}
	return func() ([]byte, error) {
		w := httptest.NewRecorder()
		err := r.relay.ServePublished(w, httptest.NewRequest(http.MethodGet, "/", nil), &Published{
			Archive: "a", Ticket: "for-the-archive", Path: name, PublishedFile: file, Changed: func() {},
			Header: http.Header{"Etag": {publishedTag}, "Content-Type": {"video/mp4"}},
		})
		return w.Body.Bytes(), err
	}
}

func TestAPublishedFileGoesOnAtAnotherDiskAndLastAtTheArchive(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.agents["d1"], r.agents["d2"] = stopsAt(r.film, 300_000, dies), stopsAt(r.film, 600_000, dies)
		got, err := r.publish(fileName, true)()
		if !bytes.Equal(got, r.film.data) || !slices.Contains(r.reads, "d2 bytes=300000-999999") || r.reads[len(r.reads)-1] != "a bytes=600000-999999" {
			t.Errorf("%d bytes and %v, from %q", len(got), err, r.reads)
		}
	})
}

func TestAPublishedPlaylistIsReadOnceAndAChangeIsToldBeforeAnyByte(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		get := r.publish("live.m3u8", false)
		for range 3 {
			if got, err := get(); !bytes.Equal(got, r.film.data) || len(r.reads) != 1 || !strings.HasPrefix(r.reads[0], "a ") {
				t.Errorf("%d bytes and %v, from %q", len(got), err, r.reads)
			}
		}
		get = r.publish("0.ts", false)
		r.agents["a"] = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusPreconditionFailed) })
		if got, err := get(); len(got) > 0 || !errors.Is(err, ErrChanged) {
			t.Errorf("a file that has changed gave %d bytes and %v", len(got), err)
		}
	})
}

// lockedOut stands in for controllers with signed play, which take only a voucher.
type lockedOut struct {
	*rig
	calls int
}

func (l *lockedOut) Locate(ctx context.Context, request protocol.Locate) (protocol.Grant, error) {
	if l.calls++; request.Voucher == "" {
		return protocol.Grant{}, problem.New(problem.Unauthorized, "it needs a token")
	}
	return l.rig.Locate(ctx, request)
}

func TestSegmentsNeedNoControllerAndTheirHolderDoesNotOpenMedia(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		controllers := &lockedOut{rig: r}
		r.relay.Controllers = controllers
		get := r.publish(fileName, true)
		for range 10 {
			if _, err := get(); err != nil || controllers.calls != 1 {
				t.Fatalf("%v, after %d calls to a controller", err, controllers.calls)
			}
			time.Sleep(2 * time.Second)
		}
		if status := r.open("media", "").StatusCode; status != http.StatusUnauthorized {
			t.Errorf("/media answers %d", status)
		}
	})
}
