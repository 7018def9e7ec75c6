package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"example.com/vodplane/api/internal/upload"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// sender takes one title's files to an agent.
type sender struct {
	*Client
	title NewTitle
	files *upload.Files
	note  func(string)
}

// locate asks where to upload. attempt is a name that it repeats while it waits, and again is set on those repeats.
type locate func(ctx context.Context, attempt string, again bool) (protocol.Ingest, error)

// differs reports whether a title has the id and other content, and the cluster is able to replace it.
func (s sender) differs(ctx context.Context) (bool, error) {
	known, err := s.consistent().Title(ctx, s.title.ID)
	if HasCode(err, CodeNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if known.Size == s.files.Size() || s.files.IsPackage() { // whose unchanged files then need not be sent
		if digest, err := s.files.Hash(ctx); err != nil || digest.String() == known.Digest {
			return false, err
		}
	}
	if known.Version == "" { // a controller of level 1 would only complain of an unknown field
		return false, problem.New(problem.Conflict, "replacing a title needs feature level 2, but the leader is too old for it: upgrade every controller")
	}
	return true, nil
}

// ingest adds a new title, or a new version of one.
func (s sender) ingest(ctx context.Context) (manifest.Digest, error) {
	return s.send(ctx, func(ctx context.Context, attempt string, again bool) (protocol.Ingest, error) {
		return rpc.Do[protocol.Ingest](ctx, s.pool, rpc.Call{Method: http.MethodPost, Path: route("ingests"), Wait: time.Second}, struct {
			NewTitle
			protocol.IngestAttempt
		}{s.title, protocol.IngestAttempt{Size: s.files.Size(), Ingest: attempt, Again: again}})
	})
}

// compareAndRepair hashes the files, unless their size alone shows that the
// title under this id is another. If it is the same and has no copy, it sends them.
func (s sender) compareAndRepair(ctx context.Context) (digest manifest.Digest, repaired bool, err error) {
	known, err := s.consistent().Title(ctx, s.title.ID)
	if err == nil && known.Digest == "" {
		return digest, false, problem.New(problem.Conflict, "the id %q is in use for a title that was adopted from %s: choose another id, or replace that title with --replace", known.ID, known.Path)
	} else if err == nil && known.Size != s.files.Size() {
		return digest, false, otherContent(s.title.ID)
	}
	if digest, err = s.files.Hash(ctx); err != nil || known.Digest != digest.String() || known.Copies > 0 {
		return digest, false, err
	}
	sent, err := s.send(ctx, func(ctx context.Context, _ string, _ bool) (protocol.Ingest, error) {
		call := rpc.Call{Method: http.MethodPost, Path: route("titles", known.ID, "repair"), Wait: 2 * time.Second}
		return rpc.Do[protocol.Ingest](ctx, s.pool, call, protocol.Repair{Digest: known.Digest})
	})
	if HasCode(err, CodeNotFound) { // a controller of level 1 has no such route, and the title's shortfall will say what is amiss
		return digest, false, nil
	}
	return cmp.Or(sent, digest), !sent.IsZero(), err
}

// maxDestinations bounds the agents that one upload is tried on.
const maxDestinations = 8

// send uploads the files, and goes to another agent if one fails. The digest is zero if none was needed.
func (s sender) send(ctx context.Context, where locate) (manifest.Digest, error) {
	var failed []string
	var failure error
	for {
		digest, source, err := s.try(ctx, where, rand.Text())
		_, atAgent := errors.AsType[upload.AgentError](err)
		switch {
		case err == nil:
			return digest, nil
		case !atAgent && failure != nil:
			return digest, fmt.Errorf("%w; before that, %v", err, failure) //nolint:errorlint // the code is that of the last error
		case !atAgent, HasCode(err, CodeConflict), ctx.Err() != nil, slices.Contains(failed, source), len(failed)+1 == maxDestinations:
			return digest, err
		}
		failed, failure = append(failed, source), err
		s.note(fmt.Sprintf("%v; trying another source", err))
	}
}

// try makes one attempt, and returns the source that it was made on.
func (s sender) try(ctx context.Context, where locate, attempt string) (digest manifest.Digest, source string, err error) {
	var ingest protocol.Ingest
	for again := false; ingest.UploadURL == ""; again = true {
		if ingest, err = where(ctx, attempt, again); err != nil {
			if again {
				s.abort(ctx, url.Values{"ingest": {attempt}})
			}
			return digest, "", err
		}
		if ingest == (protocol.Ingest{}) {
			return digest, "", nil
		} else if ingest.Waiting != "" {
			s.note(ingest.Waiting)
		}
	}
	if digest, err = s.files.Send(ctx, s.http, ingest.UploadURL); err != nil {
		query := url.Values{"ingest": {attempt}}
		if _, atAgent := errors.AsType[upload.AgentError](err); atAgent && ctx.Err() == nil && !HasCode(err, CodeConflict) {
			query["source"], query["cause"] = []string{ingest.Source}, []string{fmt.Sprintf("%.500s", err)}
		}
		s.abort(ctx, query)
	}
	return digest, ingest.Source, err
}

// abort frees an attempt's space now. The cluster would give it up in time anyway.
func (s sender) abort(ctx context.Context, query url.Values) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	_ = s.delete(ctx, withQuery(route("ingests", s.title.ID), query))
}
