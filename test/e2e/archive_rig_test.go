package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// archiveRig is a cluster with one archive, which is called "a" and is not started yet.
type archiveRig struct {
	*testcluster.Cluster
	t     *testing.T
	agent *testcluster.Process
	// bucket is nil for a folder. dir is set where the store's files are plain ones.
	bucket *testcluster.Bucket
	dir    string
}

// The kinds of store. "untagged" is versitygw in front of files that were not written through it, which have no ETag.
const inFolder, inFake, inReal, inUntagged = "folder", "gofakes3", "versitygw", "untagged"

// inEachStore runs a test with one disk and each kind of store, or the named ones.
func inEachStore(t *testing.T, test func(*testing.T, *archiveRig), kinds ...string) {
	t.Parallel()
	if kinds == nil {
		kinds = []string{inFolder, inFake, inReal}
	}
	for _, kind := range kinds {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			test(t, newArchiveRig(t, kind))
		})
	}
}

func newArchiveRig(t *testing.T, kind string) *archiveRig {
	r := &archiveRig{t: t}
	switch kind {
	case inFolder:
		r.dir = filepath.Join(t.TempDir(), "library")
		must(t, os.Mkdir(r.dir, 0o750))
	case inFake:
		r.bucket = testcluster.NewFakeBucket(t)
	default:
		if r.bucket = testcluster.NewRealBucket(t); kind == inUntagged {
			r.dir = r.bucket.Dir
		}
	}
	r.Cluster = testcluster.New(t, binary, 1, "--plan-period", "1h")
	flags := []string{"--stream-speed", "0", "--stream-idle", "1s"}
	r.AddDisks(1, flags...)
	if r.bucket != nil {
		r.agent = r.NewBucketAgent("a", r.bucket, flags...)
	} else {
		r.agent = r.NewAgent("a", append(flags, "--kind", "folder", "--path", r.dir)...)
		r.Agents = append(r.Agents, r.agent)
	}
	return r
}

// start starts the archive's agent, and waits until the cluster has so many titles.
func (r *archiveRig) start(titles int, flags ...string) {
	r.t.Helper()
	r.agent.Args = append(r.agent.Args, flags...)
	r.agent.Start()
	testcluster.AwaitReady(r.t, r.agent)
	r.AwaitTitles(titles)
}

// restartDisk gives the disk more flags.
func (r *archiveRig) restartDisk(flags ...string) *testcluster.Process {
	r.t.Helper()
	disk := r.Process("d1")
	disk.RestartAs(binary, flags...)
	testcluster.AwaitReady(r.t, disk)
	r.AwaitState("d1", "up")
	return disk
}

// withoutHome runs a part of a test while the disk is no title's home, so that the archive itself serves viewers.
func (r *archiveRig) withoutHome(part func()) {
	r.t.Helper()
	r.Run("source", "maintenance", "d1")
	part()
	r.Run("source", "resume", "d1")
}

// put writes a file as its owner would, in place where it is a plain one, and returns the data.
func (r *archiveRig) put(name string, data []byte) []byte {
	r.t.Helper()
	if r.dir != "" {
		writeFile(r.t, r.dir, name, data)
	} else {
		r.bucket.Put(name, data)
	}
	return data
}

func (r *archiveRig) delete(name string) {
	r.t.Helper()
	if r.dir != "" {
		must(r.t, os.Remove(filepath.Join(r.dir, name)))
	} else {
		r.bucket.Delete(name)
	}
}

// storedFile is all that can be seen of a file in a store.
type storedFile struct{ content, description string }

// contents returns the files whose paths do, or do not, start with vodplane/.
func (r *archiveRig) contents(own bool) map[string]storedFile {
	r.t.Helper()
	files := map[string]storedFile{}
	if r.bucket == nil {
		must(r.t, fs.WalkDir(os.DirFS(r.dir), ".", func(name string, e fs.DirEntry, err error) error {
			if err == nil && !e.IsDir() {
				data, _ := os.ReadFile(filepath.Join(r.dir, name)) // one that has just gone is empty
				if info, err := e.Info(); err == nil {
					files[name] = storedFile{string(data), fmt.Sprint(info.Mode(), info.ModTime())}
				}
			}
			return nil
		}))
	} else {
		for o := range r.bucket.Client.ListObjectsIter(r.t.Context(), testcluster.BucketName, minio.ListObjectsOptions{Recursive: true}) {
			must(r.t, o.Err)
			object, err := r.bucket.Client.GetObject(r.t.Context(), testcluster.BucketName, o.Key, minio.GetObjectOptions{})
			must(r.t, err)
			data, _ := io.ReadAll(object) // likewise
			files[o.Key] = storedFile{string(data), fmt.Sprint(o.ETag, o.LastModified)}
			object.Close()
		}
	}
	maps.DeleteFunc(files, func(name string, _ storedFile) bool { return strings.HasPrefix(name, "vodplane/") != own })
	return files
}

func (r *archiveRig) scan(args ...string) (scan api.Scan) {
	r.t.Helper()
	must(r.t, json.Unmarshal([]byte(r.Run(append([]string{"source", "scan", "a", "--json"}, args...)...)), &scan))
	return scan
}

func (r *archiveRig) title(id string) api.Title {
	r.t.Helper()
	title, err := r.Client.Title(r.t.Context(), id)
	must(r.t, err)
	return title
}

func (r *archiveRig) playURL(id string) string { return r.URL() + "/play/" + url.PathEscape(id) }

func (r *archiveRig) awaitHolders(title string, want ...string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		placement, err := r.Client.Placement(r.t.Context(), title)
		if got := r.Holders(title, "active"); !slices.Equal(got, want) || len(placement.Moves) > 0 {
			return fmt.Errorf("%s is at %+v, want %v: %w", title, placement, want, err)
		}
		return nil
	})
}

// cache has a title copied to the disk, and leaves it free to go again.
func (r *archiveRig) cache(title string) {
	r.t.Helper()
	r.Run("title", "set", title, "--min-copies", "2")
	r.awaitHolders(title, "a", "d1")
	r.Run("title", "set", title, "--min-copies", "1")
}

// film returns an MP4 file of a size, whose bytes depend on the seed.
func film(t *testing.T, seed string, size int) []byte {
	t.Helper()
	data := clip(t, "")
	rest := size - len(data)
	data = append(data, byte(rest>>24), byte(rest>>16), byte(rest>>8), byte(rest), 'f', 'r', 'e', 'e')
	return append(data, testenv.Content(seed, rest-8)...)
}
