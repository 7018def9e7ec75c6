package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"github.com/minio/minio-go/v7"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func s3Error(w http.ResponseWriter, status int, code string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>A test says so.</Message></Error>", code)
}

// tamperer changes a response's body on its way.
type tamperer struct {
	http.ResponseWriter
	sent   int
	change func(sent int, p []byte)
}

func (w *tamperer) Write(p []byte) (int, error) {
	w.change(w.sent, p)
	w.sent += len(p)
	return w.ResponseWriter.Write(p)
}

// startWithWarmAndCold gives the archive two titles, of which the disk has one, and returns the other.
func (r *archiveRig) startWithWarmAndCold() (cold []byte) {
	r.put("warm.mp4", clip(r.t, "warm"))
	cold = r.put("cold.mp4", film(r.t, "cold", 3_000_000))
	r.start(2)
	r.cache("warm")
	return cold
}

// survive checks a fault of the whole store: status names it, the disk goes on, and afterwards nothing is lost.
func (r *archiveRig) survive(cause string, cold []byte, mend func()) {
	r.t.Helper()
	r.Refuse(cause, "source", "scan", "a", "--prune", "--yes")
	r.AwaitFinding(cause)
	r.AwaitState("a", "down")
	must(r.t, testcluster.Play(r.t.Context(), r.playURL("warm"), clip(r.t, "warm")))
	request{URL: r.playURL("cold"), Follow: true}.Expect(r.t, http.StatusServiceUnavailable)
	mend()
	r.AwaitState("a", "up")
	r.withoutHome(func() { must(r.t, testcluster.Play(r.t.Context(), r.playURL("cold"), cold)) }) // so that it stays cold
	if r.title("cold").Missing || r.title("warm").Missing {
		r.t.Error("a title has lost its original")
	}
}

func TestAnUnmountedFolderTakesItsSourceDownAndLosesNothing(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		cold := r.startWithWarmAndCold()
		must(t, os.Rename(r.dir, r.dir+".away"))
		writeFile(t, r.dir, ".DS_Store", nil)
		request{URL: r.playURL("cold"), Follow: true}.Expect(t, http.StatusServiceUnavailable)
		r.survive("as when it is not mounted", cold, func() {
			must(t, os.RemoveAll(r.dir))
			must(t, os.Rename(r.dir+".away", r.dir))
		})
	}, inFolder)
}

func TestABucketThatFailsAsAWholeGivesItsCauseAndLosesNothing(t *testing.T) {
	inEachStore(t, func(_ *testing.T, r *archiveRig) {
		cold := r.startWithWarmAndCold()
		r.bucket.SetFault(func(http.ResponseWriter, *http.Request, http.Handler) { panic(http.ErrAbortHandler) })
		r.survive("cannot reach "+r.bucket.URL, cold, func() { r.bucket.SetFault(nil) })

		args, env := r.agent.Args, r.agent.Env
		restart := func(flags, variables []string) {
			r.agent.Stop()
			r.agent.Args, r.agent.Env = slices.Concat(args, flags), slices.Concat(env, variables)
			r.agent.Start()
			r.AwaitSource("a", func(s api.Source) bool { return (s.Fault != "") == (len(flags)+len(variables) > 0) })
		}
		restart([]string{"--bucket", "another"}, nil)
		r.survive(`there is no bucket "another"`, cold, func() { restart(nil, nil) })
		if r.bucket.Dir != "" { // the other server checks no signatures
			restart(nil, []string{"AWS_SECRET_ACCESS_KEY=wrong"})
			r.survive("check the credentials", cold, func() { restart(nil, nil) })
		}
	}, inFake, inReal)
}

func TestThrottlingAndCutBodiesAreWorkedAroundAndShown(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		cold := r.startWithWarmAndCold()
		var requests atomic.Int64
		r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
			if testcluster.IsRead(req) && requests.Add(1)%3 != 0 {
				s3Error(w, http.StatusServiceUnavailable, "SlowDown")
			} else {
				next.ServeHTTP(w, req)
			}
		})
		r.withoutHome(func() { must(t, testcluster.Play(t.Context(), r.playURL("cold"), cold)) }) // so that it stays cold
		r.AwaitFinding("the store is throttling requests (SlowDown)")

		r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
			next.ServeHTTP(&tamperer{ResponseWriter: w, change: func(sent int, _ []byte) {
				if sent > 700_000 {
					panic(http.ErrAbortHandler)
				}
			}}, req)
		})
		must(t, testcluster.Play(t.Context(), r.playURL("cold"), cold))
		r.AwaitFinding("cold.mp4: the response was cut short")
		r.cache("cold")
		must(t, testcluster.Play(t.Context(), r.playURL("cold"), cold))
	}, inFake, inReal)
}

// backdater makes a response's object a minute older than its listing says.
type backdater struct{ http.ResponseWriter }

func (w backdater) WriteHeader(status int) {
	if at, err := http.ParseTime(w.Header().Get("Last-Modified")); err == nil {
		w.Header().Set("Last-Modified", at.Add(-time.Minute).Format(http.TimeFormat))
	}
	w.ResponseWriter.WriteHeader(status)
}

func TestAStoreMayDateAnObjectByTheStartOfItsUploadAndListItByTheEnd(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) { next.ServeHTTP(backdater{w}, req) })
		adopted := r.put("film.mp4", clip(t, "film"))
		r.start(1, "--writable", "--copies", "2")
		awaitPlay(t, r.playURL("film"), adopted)

		files := fstest.MapFS{"a.m3u8": {Data: []byte("#EXTM3U\n")}, "b.ts": {Data: []byte("segment")}}
		title := api.NewTitle{ID: "package", Entry: "a.m3u8", DurationSeconds: 1, BitRate: 1000}
		_, err := r.Client.AddTitle(t.Context(), title, api.Content{FS: files, Files: []string{"a.m3u8", "b.ts"}})
		must(t, err)
		r.awaitHolders("package", "a", "d1")
		if r.scan(); strings.Contains(r.Controllers[0].Log(), "fault=lost") {
			t.Error("the archive gave up the copy that it had written")
		}
	}, inFake)
}

func TestNoViewerGetsMixedBytesFromAFileThatChangesInMidRead(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		const size = 40_000_000 // more than the sockets on the way hold
		old, recut := r.put("film.mp4", film(t, "old", size)), film(t, "new", size)
		r.start(1, "--stream-idle", "30s")
		r.restartDisk("--stream-idle", "30s")
		before, stream := r.title("film"), startStream(t, r.Cluster, "film")
		var changed atomic.Bool
		if r.dir == "" { // a response is of one version, so only one that is cut and asked for again could mix them
			r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
				wasOld := !changed.Load()
				next.ServeHTTP(&tamperer{ResponseWriter: w, change: func(int, []byte) {
					if wasOld && changed.Load() && testcluster.IsRead(req) {
						panic(http.ErrAbortHandler)
					}
				}}, req)
			})
		}
		watching := watch(t, stream.URL)
		if r.dir == "" {
			r.put("film.mp4", recut)
		} else {
			file, err := os.OpenFile(filepath.Join(r.dir, "film.mp4"), os.O_WRONLY, 0)
			must(t, err)
			_, err = file.Write(recut)
			must(t, errors.Join(err, file.Close()))
		}
		changed.Store(true)
		if got, err := io.ReadAll(watching.Body); err == nil || !bytes.HasPrefix(old, got) {
			t.Errorf("the viewer got %d bytes and %v, and they are the old version's: %t", len(got), err, bytes.HasPrefix(old, got))
		}
		r.AwaitFinding("film.mp4: it has vanished or changed")
		awaitPlay(t, r.playURL("film"), recut)
		request{URL: stream.URL, Header: header{"Range": "bytes=-100"}, Follow: true}.Expect(t, http.StatusGone)
		if after := r.title("film"); after.Version == before.Version {
			t.Errorf("the title is still %+v", after)
		}
	}, inFolder, inFake, inReal, inUntagged)
}

func TestContentThatChangesUnderTheSameSizeAndTimeIsFoundByItsNextCopy(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		path := writeFile(t, r.dir, "film.mp4", film(t, "old", 500_000))
		info, err := os.Stat(path)
		must(t, err)
		r.start(1)
		r.cache("film")
		r.Run("title", "evict", "film")
		r.awaitHolders("film", "a")
		before, recut := r.title("film"), r.put("film.mp4", film(t, "new", 500_000))
		must(t, os.Chtimes(path, info.ModTime(), info.ModTime()))
		r.cache("film")
		must(t, testcluster.Play(t.Context(), r.playURL("film"), recut))
		if after := r.title("film"); after.Version == before.Version {
			t.Errorf("the title is still %+v", after)
		}
	}, inFolder)
}

func TestAScanListsWhatItCannotAdoptAndOneThatFailsHalfwayChangesNothing(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		for i := range 1001 { // a listing's first page has only these
			r.put(fmt.Sprintf("films/.thumbnails/%d", i), []byte("x"))
		}
		for _, key := range []string{"films/film.mp4", "films/frozen.mp4", "films/tiered.mp4", "films/line\nbreak.mp4", "films2/outside.mp4"} {
			r.put(key, clip(t, key))
		}
		r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
			if strings.HasSuffix(req.URL.Path, "tiered.mp4") {
				s3Error(w, http.StatusForbidden, "InvalidObjectState")
				return
			} else if testcluster.IsRead(req) {
				next.ServeHTTP(w, req)
				return
			}
			listing := httptest.NewRecorder()
			next.ServeHTTP(listing, req)
			_, _ = w.Write(regexp.MustCompile(`(?s)(frozen\.mp4</Key>.*?)(<StorageClass>\w*</StorageClass>\s*)?</Contents>`).
				ReplaceAll(listing.Body.Bytes(), []byte("$1<StorageClass>GLACIER</StorageClass></Contents>")))
		})
		r.start(1, "--prefix", "films")
		out := r.Run("source", "scan", "a")
		for _, reason := range []string{"cold storage class GLACIER", "InvalidObjectState", "no control character"} {
			if !strings.Contains(out, reason) {
				t.Errorf("the scan does not say %q:\n%s", reason, out)
			}
		}
		r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
			if req.URL.Query().Has("continuation-token") {
				s3Error(w, http.StatusBadRequest, "InvalidArgument")
			} else {
				next.ServeHTTP(w, req)
			}
		})
		r.Refuse("InvalidArgument", "source", "scan", "a", "--prune", "--yes")
		r.AwaitFinding("The last scan of source a failed")
		must(t, testcluster.Play(t.Context(), r.playURL("film"), clip(t, "films/film.mp4")))
	}, inFake)
}

func TestAWriteThatFailsOrReadsBackWronglyLeavesNothingInTheBucket(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		uploads := func() (n int) {
			for upload := range r.bucket.Client.ListIncompleteUploads(t.Context(), testcluster.BucketName, "", true) {
				if upload.Err == nil {
					n++
				}
			}
			return n
		}
		_, err := minio.Core{Client: r.bucket.Client}.NewMultipartUpload(t.Context(), testcluster.BucketName, "the owner's.mp4", minio.PutObjectOptions{})
		must(t, err)
		expectNothing := func() {
			t.Helper()
			testenv.Eventually(t, func() error {
				if n, files := uploads(), r.contents(true); n != 1 || len(files) > 0 {
					return fmt.Errorf("there are %d uploads and %d files", n, len(files))
				}
				return nil
			})
		}
		r.start(0, "--writable")
		var refused atomic.Bool
		for cause, fault := range map[string]testcluster.Fault{
			"QuotaExceeded": func(w http.ResponseWriter, req *http.Request, next http.Handler) {
				if req.URL.Query().Get("partNumber") == "2" {
					_, _ = io.Copy(io.Discard, req.Body)
					s3Error(w, http.StatusBadRequest, "QuotaExceeded")
				} else {
					next.ServeHTTP(w, req)
				}
			},
			"reading it back": func(w http.ResponseWriter, req *http.Request, next http.Handler) {
				if testcluster.IsRead(req) {
					w = &tamperer{ResponseWriter: w, change: func(_ int, p []byte) { p[0]++ }}
				}
				next.ServeHTTP(w, req)
			},
		} {
			r.bucket.SetFault(fault)
			r.Add(api.NewTitle{ID: "film", MinCopies: 1}, 9_000_000)
			r.AwaitFinding(cause)
			expectNothing()
			r.Run("title", "remove", "film")
		}

		// The agent dies between two parts, and the title is removed before it is back.
		r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
			if req.URL.Query().Get("partNumber") == "2" {
				refused.Store(true)
				panic(http.ErrAbortHandler)
			}
			next.ServeHTTP(w, req)
		})
		r.Add(api.NewTitle{ID: "crash", MinCopies: 1}, 9_000_000)
		testenv.Eventually(t, func() error {
			if !refused.Load() {
				return errors.New("the upload has not begun")
			}
			return nil
		})
		r.agent.Kill()
		r.Run("title", "remove", "crash")
		r.start(0)
		expectNothing()
	}, inFake, inReal)
}

func TestAMetadataAddressIsAskedOnlyForAnInstanceRole(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		var asked atomic.Int64
		metadata := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			if asked.Add(1); strings.HasSuffix(req.URL.Path, "/role") {
				fmt.Fprintf(w, `{"Code":"Success","AccessKeyId":%q,"SecretAccessKey":%q,"Expiration":%q}`,
					testcluster.AccessKey, testcluster.SecretKey, time.Now().Add(time.Hour).UTC().Format(time.RFC3339))
			} else {
				fmt.Fprint(w, "role")
			}
		}))
		defer metadata.Close()
		r.put("film.mp4", clip(t, "film"))
		home := t.TempDir()
		r.agent.Env = []string{"HOME=" + home, "AWS_EC2_METADATA_SERVICE_ENDPOINT=" + metadata.URL}
		r.agent.Start()
		r.AwaitFinding("there are no credentials")
		writeFile(t, home, ".aws/credentials", fmt.Appendf(nil, "[default]\naws_access_key_id = %s\naws_secret_access_key = %s\n", testcluster.AccessKey, testcluster.SecretKey))
		if r.AwaitTitles(1); asked.Load() > 0 {
			t.Error("the agent asked the metadata address")
		}
		r.agent.Stop()
		must(t, os.RemoveAll(filepath.Join(home, ".aws")))
		r.start(1, "--instance-role")
		awaitPlay(t, r.playURL("film"), clip(t, "film"))
	}, inReal)
}
