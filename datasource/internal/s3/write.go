package s3

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"io"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"

	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

const (
	// A part has at least minPart bytes, and an upload at most maxParts of them.
	minPart, maxParts = 8 * units.MiB, 10_000
	// parallelParts is how many parts of one object are sent at once, and parallelDeletes how many objects are deleted.
	parallelParts, parallelDeletes = 3, 16
	// slowestRate is what a store must take in a second, however much of a request the network has buffered.
	slowestRate = 100 * units.KB
	// completeTime is how long a store may take to join the parts.
	completeTime = 15 * time.Minute
)

// Put implements objectarchive.Store. Each request carries an MD5, since some stores refuse the newer trailing checksums.
func (s *Store) Put(ctx context.Context, name string, size units.Bytes, content io.Reader) error {
	if err := objectarchive.CheckOurs(name); err != nil {
		return err
	}
	options := minio.PutObjectOptions{ContentType: manifest.ContentType(name), DisableContentSha256: true}
	if size > minPart {
		return s.putParts(ctx, name, size, content, options)
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(content, data); err != nil {
		return err
	}
	return s.send(ctx, name, sendTime(data), func(ctx context.Context, client *minio.Core) error {
		_, err := client.PutObject(ctx, s.bucket, s.prefix+name, bytes.NewReader(data), int64(size), checksum(data), "", options)
		return err
	})
}

func checksum(data []byte) string {
	sum := md5.Sum(data)
	return base64.StdEncoding.EncodeToString(sum[:])
}

func sendTime(data []byte) time.Duration {
	return silenceTime + time.Duration(units.Bytes(len(data))/slowestRate)*time.Second
}

func (s *Store) putParts(ctx context.Context, name string, size units.Bytes, content io.Reader, options minio.PutObjectOptions) (err error) {
	var id string
	key, repeated := s.prefix+name, false
	defer func() {
		if err != nil || repeated { // a request whose answer was lost may have begun an upload too
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), silenceTime)
			defer cancel()
			err = cmp.Or(err, s.abortUploads(ctx, name))
		}
	}()
	attempts := 0
	if err := s.send(ctx, name, silenceTime, func(ctx context.Context, client *minio.Core) (err error) {
		attempts++
		repeated = attempts > 1
		id, err = client.NewMultipartUpload(ctx, s.bucket, key, options)
		return err
	}); err != nil {
		return err
	}
	parts, err := s.sendParts(ctx, name, id, size, content)
	if err != nil {
		return err
	}
	return s.send(ctx, name, completeTime, func(ctx context.Context, client *minio.Core) error {
		_, err := client.CompleteMultipartUpload(ctx, s.bucket, key, id, parts, minio.PutObjectOptions{})
		return err
	})
}

func (s *Store) sendParts(ctx context.Context, name, id string, size units.Bytes, content io.Reader) ([]minio.CompletePart, error) {
	partSize := max(minPart, (size+maxParts-1)/maxParts)
	parts := make([]minio.CompletePart, (size+partSize-1)/partSize)
	sending, ctx := errgroup.WithContext(ctx)
	sending.SetLimit(parallelParts)
	for i := 0; i < len(parts) && ctx.Err() == nil; i++ {
		data := make([]byte, min(partSize, size-units.Bytes(i)*partSize))
		if _, err := io.ReadFull(content, data); err != nil {
			return nil, cmp.Or(sending.Wait(), err)
		}
		sending.Go(func() error {
			options := minio.PutObjectPartOptions{Md5Base64: checksum(data), DisableContentSha256: true}
			return s.send(ctx, name, sendTime(data), func(ctx context.Context, client *minio.Core) error {
				part, err := client.PutObjectPart(ctx, s.bucket, s.prefix+name, id, i+1, bytes.NewReader(data), int64(len(data)), options)
				parts[i] = minio.CompletePart{PartNumber: i + 1, ETag: part.ETag}
				return err
			})
		})
	}
	cancelled := ctx.Err()
	return parts, cmp.Or(sending.Wait(), cancelled)
}

// abortUploads gives up the unfinished uploads whose paths start with a prefix. They would be billed for ever.
func (s *Store) abortUploads(ctx context.Context, prefix string) error {
	for keyMarker, idMarker := "", ""; ; {
		var page minio.ListMultipartUploadsResult
		if err := s.send(ctx, listing, silenceTime, func(ctx context.Context, client *minio.Core) (err error) {
			page, err = client.ListMultipartUploads(ctx, s.bucket, s.prefix+prefix, keyMarker, idMarker, "", 1000)
			return ignoreNoUpload(err)
		}); err != nil {
			return err
		}
		for _, upload := range page.Uploads {
			if !strings.HasPrefix(upload.Key, s.prefix+prefix) {
				continue // the owner's own, from a store that ignores the prefix
			}
			if err := s.send(ctx, listing, silenceTime, func(ctx context.Context, client *minio.Core) error {
				return ignoreNoUpload(client.AbortMultipartUpload(ctx, s.bucket, upload.Key, upload.UploadID))
			}); err != nil {
				return err
			}
		}
		if keyMarker, idMarker = page.NextKeyMarker, page.NextUploadIDMarker; !page.IsTruncated || keyMarker == "" {
			return nil
		}
	}
}

func ignoreNoUpload(err error) error {
	if minio.ToErrorResponse(err).Code == minio.NoSuchUpload {
		return nil
	}
	return err
}

// Remove implements objectarchive.Store.
func (s *Store) Remove(ctx context.Context, dir string, names []string) error {
	var deleting errgroup.Group
	deleting.SetLimit(parallelDeletes)
	if err := objectarchive.CheckOurs(dir); err != nil {
		return err
	}
	var failed atomic.Bool
	for i := 0; i < len(names) && !failed.Load(); i++ {
		deleting.Go(func() error {
			name := path.Join(dir, names[i])
			err := objectarchive.CheckOurs(name)
			if err == nil {
				err = s.send(ctx, name, silenceTime, func(ctx context.Context, client *minio.Core) error {
					return client.RemoveObject(ctx, s.bucket, s.prefix+name, minio.RemoveObjectOptions{})
				})
			}
			if err == nil || errors.Is(err, objectarchive.ErrChanged) {
				return nil
			}
			failed.Store(true)
			return err
		})
	}
	if err := deleting.Wait(); err != nil {
		return err
	}
	return s.abortUploads(ctx, dir+"/")
}
