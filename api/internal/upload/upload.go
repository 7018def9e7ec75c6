// Package upload sends a user's files to an agent. It reads them once, unless the agent may have some already.
package upload

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"slices"
	"time"

	"example.com/vodplane/internal/storage/content"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// stallTime is how long an agent may take no bytes, or leave the last unanswered.
const stallTime = 2 * time.Minute

// slowestCheck is the least that an agent reads in a second of the files that an upload leaves out.
const slowestCheck = 10 * units.MB

// Files is a title on the user's disk.
type Files struct {
	fsys     fs.FS
	list     manifest.Manifest
	size     units.Bytes
	progress func(units.Bytes)
	// hashed is list with digests, once Hash has been called.
	hashed manifest.Manifest
}

// List looks the files up. progress may be nil.
func List(fsys fs.FS, names []string, progress func(units.Bytes)) (*Files, error) {
	f := &Files{fsys: fsys, progress: progress}
	for _, name := range slices.Sorted(slices.Values(names)) {
		if err := manifest.CheckName(name); err != nil {
			return nil, err
		}
		info, err := fs.Stat(fsys, name)
		if err != nil {
			return nil, err
		}
		if !info.Mode().IsRegular() {
			return nil, fmt.Errorf("%s is not a regular file", name)
		}
		f.list = append(f.list, manifest.File{Name: name, Size: units.Bytes(info.Size())})
	}
	f.size = f.list.Size()
	return f, nil
}

// Size returns the size of all the files.
func (f *Files) Size() units.Bytes { return f.size }

// IsPackage reports whether there are several files.
func (f *Files) IsPackage() bool { return len(f.list) > 1 }

// Check says why the files cannot be a title with this entry.
func (f *Files) Check(entry string) error {
	switch err := f.list.Validate(); {
	case err != nil:
		return err
	case f.Size() == 0:
		return errors.New("it is empty")
	case !slices.ContainsFunc(f.list, func(file manifest.File) bool { return file.Name == entry }):
		return fmt.Errorf("its entry %q is not one of its files", entry)
	}
	return nil
}

// Hash returns the title's digest without sending it.
func (f *Files) Hash(ctx context.Context) (manifest.Digest, error) {
	r := &reader{Files: f, ctx: ctx, advanced: func() {}}
	defer r.close()
	hashed, copier := slices.Clone(f.list), content.NewCopier()
	for i, file := range hashed {
		var err error
		if hashed[i].SHA256, err = copier.Digest(io.Discard, r, file.Size); err != nil {
			return manifest.Digest{}, err
		}
	}
	f.hashed = hashed
	return hashed.Digest(), nil
}

// AgentError marks a failure of the agent or of the way to it, as opposed to one of the user's files.
type AgentError struct{ error }

func (e AgentError) Unwrap() error { return e.error }

// Send uploads the title, and returns the digest that the agent gave it. After
// Hash, it leaves out the files that the agent has in another version of the title.
func (f *Files) Send(ctx context.Context, client *http.Client, url string) (manifest.Digest, error) {
	announced, sent := f.list, f
	if f.hashed != nil {
		announced, sent = f.without(heldAt(ctx, client, url))
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	patience := stallTime + time.Duration((f.size-sent.size)/slowestCheck)*time.Second
	watchdog := time.AfterFunc(patience, func() { cancel(fmt.Errorf("the agent stalled for %s", patience)) })
	defer watchdog.Stop()

	r := &reader{Files: sent, ctx: ctx, advanced: func() { watchdog.Reset(patience) }}
	framed, err := protocol.NewUpload(announced, r)
	if err != nil {
		return manifest.Digest{}, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, url, body{framed})
	if err != nil {
		return manifest.Digest{}, err
	}
	var receipt protocol.Receipt
	response, err := rpc.Send(client, request)
	if err == nil {
		err = errors.Join(json.NewDecoder(response.Body).Decode(&receipt), response.Body.Close())
	}
	if failure := r.close(); failure != nil {
		return manifest.Digest{}, failure
	}
	if err != nil {
		return manifest.Digest{}, AgentError{fmt.Errorf("upload to %s: %w", request.URL.Host, err)}
	}
	return receipt.Digest, nil
}

// body writes a request in large pieces, where net/http would take 32 KiB at
// a time. It gets to do so only if the request has no Content-Length.
type body struct{ io.Reader }

func (b body) WriteTo(w io.Writer) (int64, error) {
	return io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{b.Reader}, make([]byte, 512<<10))
}
