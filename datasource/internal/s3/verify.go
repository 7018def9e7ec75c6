package s3

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/objectarchive"
)

const (
	storageClassHeader  = "X-Amz-Storage-Class"
	archiveStatusHeader = "X-Amz-Archive-Status"
	// tiered is the storage class whose objects can go cold without a sign in the listing.
	tiered = "INTELLIGENT_TIERING"
	// confirmedFiles is how many of a package's files are read to confirm it, besides the tiered ones.
	// With parallelConfirms at a time that takes a second or two, and a controller waits for eight.
	confirmedFiles, parallelConfirms = 1000, 32
)

// coldError returns why an object of a storage class or an archive tier cannot be read, or nil.
func coldError(class string) error {
	switch class {
	case "GLACIER", "DEEP_ARCHIVE", "ARCHIVE_ACCESS", "DEEP_ARCHIVE_ACCESS":
		return fmt.Errorf("it is in the cold storage class %s, which cannot be read at once", class)
	}
	return nil
}

// Stat implements objectarchive.Store.
func (s *Store) Stat(ctx context.Context, path string) (o filetree.Object, err error) {
	err = s.send(ctx, path, silenceTime, func(ctx context.Context, client *minio.Core) error {
		info, err := client.StatObject(ctx, s.bucket, s.prefix+path, minio.StatObjectOptions{})
		if cold := cmp.Or(coldError(info.Headers.Get(storageClassHeader)), coldError(info.Headers.Get(archiveStatusHeader))); cold != nil {
			return fmt.Errorf("%s: %w: %w", path, objectarchive.ErrCold, cold)
		}
		o = s.objectOf(info)
		return err
	})
	return o, err
}

// Verify implements objectarchive.Store.
func (s *Store) Verify(ctx context.Context, objects []filetree.Object) error {
	_, err := s.verify(ctx, objects)
	return err
}

// Confirm implements objectarchive.Confirmer. Only a read shows that an object is
// in no archive tier, and that the agent may use the key with which it is encrypted.
func (s *Store) Confirm(ctx context.Context, objects []filetree.Object) error {
	classes, err := s.verify(ctx, objects)
	if err != nil {
		return err
	}
	reading, stopped := errgroup.WithContext(ctx)
	reading.SetLimit(parallelConfirms)
	step := (len(objects) + confirmedFiles - 1) / confirmedFiles
	for i, o := range objects {
		if stopped.Err() == nil && (i%step == 0 || classes[o.Path] == tiered) {
			reading.Go(func() error { return s.readOneByte(stopped, o) })
		}
	}
	return cmp.Or(reading.Wait(), ctx.Err())
}

func (s *Store) readOneByte(ctx context.Context, o filetree.Object) error {
	if o.Size == 0 {
		return nil
	}
	body, err := s.readRange(ctx, o, 0, 1)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(io.Discard, body)
	return err
}

// verify looks at the first object, and lists the others. It returns the storage classes that it has seen listed.
func (s *Store) verify(ctx context.Context, objects []filetree.Object) (classes map[string]string, err error) {
	if err := s.verifyOne(ctx, objects[0]); err != nil || len(objects) == 1 {
		return nil, err
	}
	wanted, prefix := map[string]filetree.Object{}, objects[0].Path
	for _, o := range objects {
		for wanted[o.Path] = o; !strings.HasPrefix(o.Path, prefix); {
			prefix = strings.ToValidUTF8(prefix[:len(prefix)-1], "")
		}
	}
	classes = map[string]string{}
	err = s.list(ctx, prefix, func(e entry) bool {
		if want, ok := wanted[e.Path]; ok {
			if classes[e.Path] = e.class; coldError(e.class) == nil && compare(want, e.Object) == nil {
				delete(wanted, e.Path)
			}
		}
		return len(wanted) > 0
	})
	if err != nil {
		return nil, err
	}
	// The time of an object that was written here is from a header, which a listing may contradict.
	for _, o := range wanted {
		if err := s.verifyOne(ctx, o); err != nil {
			return nil, err
		}
	}
	return classes, nil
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
