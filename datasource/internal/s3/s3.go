// Package s3 is the store of an archive that is a bucket, at Amazon or at any service that speaks its protocol.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/internal/units"
)

// Config says where a bucket is.
type Config struct {
	Bucket, Prefix string
	// Endpoint is empty for Amazon. Without a Region, the service is asked for it.
	Endpoint, Region string
	// InstanceRole takes the credentials of the machine or the container.
	InstanceRole bool
	// Trouble hears of each fault that is worked around by trying again. It must not block.
	Trouble func(error)
}

// Store implements objectarchive.Store.
type Store struct {
	client         *minio.Core
	bucket, prefix string
	endpoint       string
	keys           *keys
	trouble        func(error)
}

// New checks the settings. It sends no request.
func New(c Config) (*Store, error) {
	if c.Bucket == "" {
		return nil, errors.New("an s3 agent needs --bucket")
	}
	if err := s3utils.CheckValidBucketName(c.Bucket); err != nil {
		return nil, fmt.Errorf("--bucket %q: give only the bucket's name, and a folder in it as --prefix: %w", c.Bucket, err)
	}
	text := strings.TrimRight(strings.TrimSpace(cmp.Or(c.Endpoint, "https://s3.amazonaws.com")), "/")
	endpoint, err := url.Parse(text)
	if err != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" || endpoint.Host == "" || text != endpoint.Scheme+"://"+endpoint.Host {
		return nil, errors.New("--endpoint must be a URL such as https://s3.example.com, with no path and no credentials")
	}
	secure := endpoint.Scheme == "https"
	transport, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	transport.MaxIdleConnsPerHost = transport.MaxIdleConns // each viewer of a package comes back for every segment
	s := &Store{bucket: c.Bucket, endpoint: text, keys: &keys{instanceRole: c.InstanceRole}, trouble: c.Trouble}
	if s.prefix = strings.Trim(c.Prefix, "/"); s.prefix != "" {
		s.prefix += "/"
	}
	s.client, err = minio.NewCore(endpoint.Host, &minio.Options{
		Creds: credentials.New(s.keys), Secure: secure, Transport: transport,
		Region:     cmp.Or(c.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		MaxRetries: 1, // see retry
	})
	if err != nil {
		return nil, fmt.Errorf("--endpoint %s: %w", text, err)
	}
	return s, nil
}

func (s *Store) String() string { return strings.TrimSuffix("s3://"+s.bucket+"/"+s.prefix, "/") }

// entry is an object of a listing.
type entry struct {
	filetree.Object
	class string
}

// list calls f for the objects whose paths start with a prefix, until it returns false.
// After a fault it goes on from the last key, so a listing is either whole or an error.
func (s *Store) list(ctx context.Context, prefix string, pageSize int, f func(entry) bool) error {
	after := ""
	return s.retry(ctx, listing, silenceTime, func(ctx context.Context, progressed func()) error {
		options := minio.ListObjectsOptions{Prefix: s.prefix + prefix, Recursive: true, StartAfter: after, MaxKeys: pageSize, FetchOwner: new(false)}
		for o := range s.client.ListObjectsIter(ctx, s.bucket, options) {
			if o.Err != nil {
				return o.Err
			}
			after = o.Key
			progressed()
			if !f(entry{s.objectOf(o), o.StorageClass}) {
				return nil
			}
		}
		return ctx.Err() // the client ends such a listing as if it were whole
	})
}

func (s *Store) objectOf(o minio.ObjectInfo) filetree.Object {
	return filetree.Object{Path: strings.TrimPrefix(o.Key, s.prefix), Size: units.Bytes(o.Size), Modified: o.LastModified, Tag: o.ETag}
}

// Check implements objectarchive.Store.
func (s *Store) Check(ctx context.Context) (empty bool, err error) {
	empty = true
	err = s.list(ctx, "", 10, func(e entry) bool {
		empty = isFolderMark(e.Path)
		return empty
	})
	return empty, err
}

func isFolderMark(path string) bool { return path == "" || strings.HasSuffix(path, "/") }

// coldError returns why an object of a storage class cannot be read, or nil.
func coldError(class string) error {
	if class == "GLACIER" || class == "DEEP_ARCHIVE" {
		return fmt.Errorf("it is in the cold storage class %s, which cannot be read at once", class)
	}
	return nil
}

// Library implements objectarchive.Store.
func (s *Store) Library(ctx context.Context, skip func(string, error), count func(int)) (fs.FS, error) {
	library := filetree.NewListing(path.Base(s.String()), func(o filetree.Object, p []byte, offset int64) (int, error) {
		if len(p) == 0 {
			return 0, nil
		}
		body, err := s.readRange(ctx, o, units.Bytes(offset), units.Bytes(len(p)))
		if err != nil {
			return 0, err
		}
		defer body.Close()
		n, err := io.ReadFull(body, p)
		count(n)
		return n, err
	})
	return library, s.list(ctx, "", 0, func(e entry) bool {
		err := coldError(e.class)
		if err == nil {
			err = library.Add(e.Object)
		}
		if err != nil && !isFolderMark(e.Path) {
			skip(e.Path, err)
		}
		return true
	})
}

// Stat implements objectarchive.Store.
func (s *Store) Stat(ctx context.Context, path string) (o filetree.Object, err error) {
	err = s.send(ctx, path, silenceTime, func(ctx context.Context) error {
		info, err := s.client.StatObject(ctx, s.bucket, s.prefix+path, minio.StatObjectOptions{})
		if cold := coldError(cmp.Or(info.StorageClass, info.Metadata.Get("X-Amz-Storage-Class"))); cold != nil {
			return fmt.Errorf("%w: %w", objectarchive.ErrCold, cold)
		}
		o = s.objectOf(info)
		return err
	})
	return o, err
}

// Verify implements objectarchive.Store. A listing does for a package's many files, but only a request for one shows that it may be read.
func (s *Store) Verify(ctx context.Context, objects []filetree.Object) error {
	err := s.verifyOne(ctx, objects[0])
	if err != nil || len(objects) == 1 {
		return err
	}
	unseen, prefix := map[string]filetree.Object{}, objects[0].Path
	for _, o := range objects {
		for unseen[o.Path] = o; !strings.HasPrefix(o.Path, prefix); {
			prefix = strings.ToValidUTF8(prefix[:len(prefix)-1], "")
		}
	}
	err = s.list(ctx, prefix, 0, func(e entry) bool {
		if want, ok := unseen[e.Path]; ok && coldError(e.class) == nil && compare(want, e.Object) == nil {
			delete(unseen, e.Path)
		}
		return len(unseen) > 0
	})
	if err != nil {
		return err
	}
	// The time of an object that was written here is from a header, which a listing may contradict.
	for _, o := range unseen {
		if err := s.verifyOne(ctx, o); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) verifyOne(ctx context.Context, o filetree.Object) error {
	now, err := s.Stat(ctx, o.Path)
	if err != nil {
		return err
	}
	return compare(o, now)
}

// compare checks an object's size, tag and time against its listing. The time counts even if
// the tags agree, since a store in front of plain files keeps the tag of one that is overwritten.
// But a header has whole seconds, and may give the start of the upload whose end is listed.
func compare(want, got filetree.Object) error {
	const slowestUpload = time.Hour
	later := got.Modified.Truncate(time.Second).Sub(want.Modified.Truncate(time.Second))
	same := later == 0
	if want.Tag != "" && got.Tag != "" {
		same = want.Tag == got.Tag && -slowestUpload <= later && later <= time.Second
	}
	if !same || want.Size != got.Size {
		return fmt.Errorf("%s: %w", want.Path, objectarchive.ErrChanged)
	}
	return nil
}
