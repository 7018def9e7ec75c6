package s3

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/publish"
)

// looker implements publish.Looker with one HEAD for each look.
type looker struct {
	store     *Store
	anonymous bool
}

// Looker returns what the agent's own credentials can see or, if public is set, what anyone can.
func (s *Store) Looker(public bool) publish.Looker {
	if !public {
		return looker{store: s}
	}
	noKeys := &keys{fetch: func(context.Context) (credentials.Value, error) { return credentials.Value{}, nil }}
	stranger := &Store{bucket: s.bucket, prefix: s.prefix, endpoint: s.endpoint, addressing: s.addressing, transport: s.transport, keys: noKeys, firstRegion: s.firstRegion}
	stranger.region.Store(&stranger.firstRegion)
	return looker{stranger, true}
}

func (l looker) Look(ctx context.Context, path string) (filetree.Object, error) {
	s := l.store
	if len(s.prefix+path) > maxKey {
		return filetree.Object{}, publish.ErrNoFile
	}
	var info minio.ObjectInfo
	err := s.try(ctx, func(ctx context.Context, client *minio.Core) (err error) {
		info, err = client.StatObject(ctx, s.bucket, s.prefix+path, minio.StatObjectOptions{})
		return err
	})
	if err == nil && cmp.Or(coldError(info.Headers.Get(storageClassHeader)), coldError(info.Headers.Get(archiveStatusHeader))) == nil {
		return s.objectOf(info), nil
	} else if err == nil || l.isAboutObject(ctx, err) {
		return filetree.Object{}, publish.ErrNoFile
	}
	_, explained := s.explain(listing, err) // which leaves out the path, a viewer's text
	return filetree.Object{}, explained
}

// isAboutObject reports whether a failure is the bucket's answer about one object, and not a fault of the whole.
func (l looker) isAboutObject(ctx context.Context, err error) bool {
	switch answer, _ := errors.AsType[minio.ErrorResponse](err); answer.StatusCode {
	case http.StatusNotFound, http.StatusGone, http.StatusMethodNotAllowed: // the last is that of a delete marker
		return true
	case http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden:
		if l.anonymous {
			return true
		}
		// The answer to a HEAD does not say whether it is the credentials that are refused.
		_, err := l.store.Check(ctx)
		return err == nil
	}
	return false
}

func (looker) Same(scanned, now filetree.Object) bool { return compare(scanned, now) == nil }
