package testcluster

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"example.com/vodplane/internal/testenv"
)

// The name of every Bucket, and the keys that open it.
const (
	BucketName = "videos"
	AccessKey  = "tester"
	SecretKey  = "only-for-tests"
)

// Bucket is a bucket on loopback. Agents reach it through a proxy that counts requests and can make faults.
type Bucket struct {
	// URL is the proxy's. Client goes straight to the server.
	URL    string
	Client *minio.Client
	// Dir holds the objects as plain files, if the server is versitygw.
	Dir string
	// Reads counts the requests for an object's content, and ReadBytes what their answers announce.
	Reads, ReadBytes atomic.Int64

	t     testing.TB
	fault atomic.Pointer[Fault]
}

// Fault answers a request in place of the server, or passes it on to next.
type Fault func(w http.ResponseWriter, r *http.Request, next http.Handler)

// NewFakeBucket returns a bucket in this process, which checks no signatures.
func NewFakeBucket(t testing.TB) *Bucket {
	t.Helper()
	server := httptest.NewUnstartedServer(gofakes3.New(s3mem.New()).Server())
	server.Config.ErrorLog = log.New(io.Discard, "", 0) // it complains of every reader who hangs up
	server.Start()
	t.Cleanup(server.Close)
	return newBucket(t, server.URL)
}

// NewRealBucket returns a bucket of versitygw. Without that program the test skips.
func NewRealBucket(t testing.TB) *Bucket {
	t.Helper()
	program, dir, address := testenv.Program(t, "versitygw"), t.TempDir(), FreeAddress(t)
	// Not every file system has extended attributes, so the tags are kept in a folder of their own.
	server := exec.Command(program, "--access", AccessKey, "--secret", SecretKey, "--port", address, "--quiet", "posix", "--sidecar", t.TempDir(), dir)
	dieWithParent(server)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = server.Process.Kill() // it may have ended
		_ = server.Wait()         // which says that it was killed
	})
	b := newBucket(t, "http://"+address)
	b.Dir = filepath.Join(dir, BucketName)
	return b
}

func newBucket(t testing.TB, server string) *Bucket {
	t.Helper()
	b := &Bucket{t: t, Client: ClientAt(t, server)}
	testenv.Eventually(t, func() error { return b.Client.MakeBucket(t.Context(), BucketName, minio.MakeBucketOptions{}) })
	target, _ := url.Parse(server) // the client has taken it
	transport := &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true}
	t.Cleanup(transport.CloseIdleConnections)
	forward := &httputil.ReverseProxy{
		Transport: transport, ErrorLog: log.New(io.Discard, "", 0),
		Rewrite: func(p *httputil.ProxyRequest) {
			p.Out.URL.Scheme, p.Out.URL.Host, p.Out.URL.RawQuery = target.Scheme, target.Host, p.In.URL.RawQuery
		},
		ModifyResponse: func(response *http.Response) error {
			if IsRead(response.Request) {
				b.Reads.Add(1)
				b.ReadBytes.Add(response.ContentLength)
			}
			return nil
		},
	}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if fault := b.fault.Load(); fault != nil && *fault != nil {
			(*fault)(w, r, forward)
		} else {
			forward.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(proxy.Close)
	b.URL = proxy.URL
	return b
}

// ClientAt returns a client of the S3 server at a URL.
func ClientAt(t testing.TB, server string) *minio.Client {
	t.Helper()
	client, err := minio.New(strings.TrimPrefix(server, "http://"), &minio.Options{Creds: credentials.NewStaticV4(AccessKey, SecretKey, ""), Region: "us-east-1", MaxRetries: 1})
	if err != nil {
		t.Fatal(err)
	}
	return client
}

// IsRead reports whether a request is for an object's content.
func IsRead(r *http.Request) bool {
	return r.Method == http.MethodGet && strings.Contains(strings.Trim(r.URL.Path, "/"), "/")
}

// SetFault has every request go through a fault from now on, or with nil through none.
func (b *Bucket) SetFault(fault Fault) { b.fault.Store(&fault) }

// Delay is a fault that holds each request up.
func Delay(d time.Duration) Fault {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		time.Sleep(d)
		next.ServeHTTP(w, r)
	}
}

// Put writes an object.
func (b *Bucket) Put(key string, data []byte) {
	b.t.Helper()
	options := minio.PutObjectOptions{DisableContentSha256: true, DisableMultipart: true}
	if _, err := b.Client.PutObject(b.t.Context(), BucketName, key, bytes.NewReader(data), int64(len(data)), options); err != nil {
		b.t.Fatal(err)
	}
}

// PutFolder writes each file below a folder as an object.
func (b *Bucket) PutFolder(dir string) {
	b.t.Helper()
	if err := fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		b.Put(name, data)
		return err
	}); err != nil {
		b.t.Fatal(err)
	}
}

// Delete removes an object.
func (b *Bucket) Delete(key string) {
	b.t.Helper()
	if err := b.Client.RemoveObject(b.t.Context(), BucketName, key, minio.RemoveObjectOptions{}); err != nil {
		b.t.Fatal(err)
	}
}

// NewBucketAgent returns an s3 agent of a bucket that is not started. It can find no credentials but those that it is given.
func (c *Cluster) NewBucketAgent(id string, b *Bucket, flags ...string) *Process {
	p := c.NewAgent(id, append([]string{"--kind", "s3", "--bucket", BucketName, "--endpoint", b.URL}, flags...)...)
	p.Env = []string{"AWS_ACCESS_KEY_ID=" + AccessKey, "AWS_SECRET_ACCESS_KEY=" + SecretKey, "HOME=" + c.dir}
	c.Agents = append(c.Agents, p)
	return p
}

// AwaitTitles waits until the cluster has so many titles.
func (c *Cluster) AwaitTitles(n int) {
	c.t.Helper()
	testenv.Eventually(c.t, func() error {
		status, err := c.Client.Status(c.t.Context())
		if err == nil && status.Titles != n {
			err = fmt.Errorf("there are %d titles, want %d: %v", status.Titles, n, status.Attention)
		}
		return err
	})
}
