package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// clipFolder returns a folder whose one title is "film", and the film.
func clipFolder(t *testing.T) (dir string, film []byte) {
	dir, film = t.TempDir(), clip(t, "")
	writeFile(t, dir, "film.mp4", film)
	return dir, film
}

func TestServeTakesSignedLinksButNoTokenOverTLSAndKeepsItsKeysOnOtherPorts(t *testing.T) {
	t.Parallel()
	dir, film := clipFolder(t)
	certificate := testcluster.NewCertificate(t)
	s := testcluster.NewServer(t, binary, "--path", dir, "--signed-play").UseTLS(certificate).Await().AwaitScan()
	for _, printed := range []string{s.URL, s.Admin.URL(), "Titles: 1."} {
		if !strings.Contains(s.Log(), printed) {
			t.Errorf("it has not printed %q", printed)
		}
	}
	key, err := os.ReadFile(filepath.Join(s.DataDir, "keys", "link.key"))
	must(t, err)
	link := "/play/film?" + api.SignLink(strings.TrimSpace(string(key)), "film", time.Now().Add(time.Hour)).Encode()
	check := func() {
		t.Helper()
		if got := (request{URL: s.URL + link, Follow: true, Transport: s.Transport}).Expect(t, http.StatusOK); !bytes.Equal(got.Body, film) {
			t.Errorf("a signed link gives %v", got)
		}
		for _, token := range []string{"", "Bearer made-up", "Bearer " + s.Keys.AdminToken, "bearer " + s.Keys.AdminToken} {
			for _, r := range []request{{URL: "/play/film"}, {URL: "/media/film"}, {Method: http.MethodPost, URL: "/v1/streams", Body: `{"title": "film"}`}} {
				r.URL, r.Header, r.Transport = s.URL+r.URL, map[string]string{"Authorization": token}, s.Transport
				r.Expect(t, http.StatusUnauthorized)
			}
		}
		forged := api.SignLink("", "film", time.Now().Add(time.Hour)).Encode()
		request{URL: s.URL + "/play/film?" + forged, Transport: s.Transport}.Expect(t, http.StatusForbidden)
		request{URL: s.URL + "/v1/titles", Transport: s.Transport}.Expect(t, http.StatusNotFound)
		for _, command := range [][]string{
			{"title", "show", "film", "--config", filepath.Join(s.DataDir, "keys", "client.yaml")},
			{"health", "--listen", strings.TrimPrefix(s.URL, "https://"), "--data-dir", s.DataDir, "--tls-cert", certificate.CertFile},
		} {
			if _, stderr, err := binary.Run(t, command...); err != nil {
				t.Errorf("%v: %v: %s", command, err, stderr)
			}
		}
	}
	check()
	if _, stderr, err := binary.Run(t, append(slices.Clone(s.Args), "--admin-listen", "127.0.0.1:0")...); err == nil || !strings.Contains(stderr, "in use by another") {
		t.Errorf("a second server on the same folder: %v: %s", err, stderr)
	}
	s.Stop()
	s.TakeNewPorts()
	s.UseTLS(certificate).Await()
	check()
}

func TestServeRefusesNoViewerWhoComesWhileItStarts(t *testing.T) {
	t.Parallel()
	dir, film := clipFolder(t)
	s := testcluster.NewServer(t, binary, "--path", dir, "--files", "all")
	s.Start()
	var first testcluster.Answer
	for err, giveUp := errors.ErrUnsupported, time.Now().Add(time.Minute); err != nil && time.Now().Before(giveUp); time.Sleep(time.Millisecond) {
		first, err = request{URL: s.URL + "/film.mp4"}.Try(t.Context()) // until the port is open
	}
	if !bytes.Equal(first.Body, film) {
		t.Errorf("the first viewer gets %v", first)
	}
}

func TestServeStartsAgainAfterItsFirstAdminTokenWasRevoked(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	dir, film := clipFolder(t)
	s := testcluster.NewServer(t, binary, "--path", dir, "--files", "all").Await()
	s.Admin.Run("token", "create", "second", "--role", "admin", "--token", s.Keys.AdminToken)
	s.Admin.Run("token", "revoke", "admin", "--token", s.Keys.AdminToken)
	s.Stop()
	s.Await().Admin.Refuse("token", "title", "list")
	testenv.Eventually(t, func() error { return testcluster.Play(t.Context(), s.URL+"/film.mp4", film) })
}

func TestServeFinishesOpenResponsesWhenItStops(t *testing.T) {
	t.Parallel()
	dir, _ := clipFolder(t)
	s := testcluster.NewServer(t, binary, "--path", dir, "--shutdown-wait", "1m").Await()
	want := s.Admin.Add(api.NewTitle{ID: "long", MinCopies: 1}, 30<<20) // more than sockets hold
	response, err := http.Get(s.URL + "/play/long")
	must(t, err)
	defer response.Body.Close()
	var stopping sync.WaitGroup
	defer stopping.Wait()
	stopping.Go(s.Stop)
	testenv.Eventually(t, func() error {
		if answer, err := (request{URL: s.URL + "/readyz"}).Try(t.Context()); err != nil || answer.Status != http.StatusServiceUnavailable {
			return fmt.Errorf("/readyz: %v, %w", answer, err)
		}
		return nil
	})
	// The parts behind the gateway still work: this needs them all.
	must(t, testcluster.Play(t.Context(), s.URL+"/play/long", want))
	if got, err := io.ReadAll(response.Body); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the open response has %d of %d bytes: %v", len(got), len(want), err)
	}
}

func TestServeFinishesAPublishedFileFromTheArchiveWhenItsDisksCopyFails(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	dir, want := t.TempDir(), film(t, "long", 50<<20) // more than sockets hold
	writeFile(t, dir, "long.mp4", want)
	s := testcluster.NewServer(t, binary, "--path", dir, "--files", "all").Await()
	s.Admin.AwaitTitles(1)
	must(t, s.Admin.Client.SetPin(t.Context(), "long", api.Pin{}))
	s.Admin.AwaitSource("d1", func(d api.Source) bool { return d.Replicas == 1 && d.Moves == 0 })
	served := func() float64 {
		value, _ := s.PartMetric(t.Context(), "d1", "vodplane_agent_served_bytes_total") // an error gives 0, which fails below
		return value
	}
	var response *http.Response
	var got bytes.Buffer
	testenv.Eventually(t, func() (err error) {
		before := served()
		response, err = http.Get(s.URL + "/long.mp4")
		must(t, err)
		got.Reset()
		if _, err := io.CopyN(&got, response.Body, 5<<20); err != nil || served() < before+1<<20 {
			return errors.Join(errors.New("the disk does not send it"), err, response.Body.Close())
		}
		return nil
	})
	defer response.Body.Close()
	copies, _ := filepath.Glob(filepath.Join(s.DataDir, "d1", "replicas", "*", "files", "long.mp4"))
	must(t, os.Truncate(copies[0], 45<<20))
	if _, err := got.ReadFrom(response.Body); err != nil || !bytes.Equal(got.Bytes(), want) {
		t.Errorf("the response has %d of %d bytes, or others: %v", got.Len(), len(want), err)
	}
	testenv.Eventually(t, func() error {
		if !strings.Contains(s.Log(), "a file ended early") {
			return errors.New("the disk has not noticed")
		}
		return nil
	})
}

// The steps are those of docs/serve.md.
func TestServesDataFolderSplitsIntoProcessesAndGainsASecondHost(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	dir, film := clipFolder(t)
	one := testcluster.NewServer(t, binary, "--path", dir, "--files", "all", "--signed-play").Await().AwaitScan()
	uploaded := one.Admin.Add(api.NewTitle{ID: "uploaded", MinCopies: 1}, 100_000)
	link := func(title string) string {
		return "/play/" + title + "?" + api.SignLink(one.Keys.LinkKey, title, time.Now().Add(time.Hour)).Encode()
	}
	must(t, testcluster.Play(t.Context(), one.URL+link("film"), film))
	begun := request{URL: one.URL + link("uploaded")}.Expect(t, http.StatusFound).Header.Get("Location")
	etag := request{URL: one.URL + "/film.mp4"}.Expect(t, http.StatusOK).Header.Get("Etag")
	one.Stop()

	prod := t.TempDir()
	authority, err := os.ReadFile(filepath.Join(one.DataDir, "keys", "authority.json"))
	must(t, err)
	writeFile(t, prod, "authority.json", authority)
	second := func() string { return strings.Replace(testcluster.FreeAddress(t), "127.0.0.1", "localhost", 1) }
	s := initClusterIn(t, binary, prod, "--controllers", testcluster.FreeAddress(t)+","+second(), "--agents", testcluster.FreeAddress(t)+","+second(),
		"--folders", testcluster.FreeAddress(t)+"="+dir, "--gateways", testcluster.FreeAddress(t), "--storage", "1GB")
	for _, id := range []string{"c1", "d1", "f1"} { // for a real host, init names these folders itself
		s.Process(id).Args = append(s.Process(id).Args, "--data-dir", filepath.Join(one.DataDir, id))
	}
	s.Process("f1").Args = append(s.Process("f1").Args, "--files", "all")
	s.Process("g1").Args = append(s.Process("g1").Args, "--publish", "/=f1")
	s.start("--signed-play")
	play := func(path string, want []byte) {
		t.Helper()
		if got := (request{URL: s.Process("g1").URL + path, Follow: true, Transport: s.transport}).Expect(t, http.StatusOK); !bytes.Equal(got.Body, want) {
			t.Errorf("%s gives %v", path, got)
		}
	}
	play(link("film"), film)
	testenv.Eventually(t, func() error {
		source, err := s.Client.Source(t.Context(), "f1")
		if a := source.Archive; err == nil && (a == nil || a.Scanned.IsZero()) {
			err = fmt.Errorf("the folder is not scanned: %+v", a)
		}
		return err
	})
	play(begun, uploaded)
	testenv.Eventually(t, func() error {
		answer, err := request{URL: s.Process("g1").URL + "/film.mp4", Transport: s.transport}.Try(t.Context())
		if err == nil && (!bytes.Equal(answer.Body, film) || answer.Header.Get("Etag") != etag) {
			err = fmt.Errorf("the published file is %v, with the ETag %s in place of %s", answer, answer.Header.Get("Etag"), etag)
		}
		return err
	})
	s.AwaitTitles(2)
	s.admin("title", "set", "uploaded", "--min-copies", "2")
	testenv.Eventually(t, func() error {
		if holders := s.Holders("uploaded", "active"); !slices.Equal(holders, []string{"d1", "d2"}) {
			return fmt.Errorf("the holders are %v", holders)
		}
		return nil
	})
	s.Process("d1").Kill()
	play(link("uploaded"), uploaded)
}
