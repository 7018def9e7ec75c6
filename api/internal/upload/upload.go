// Package upload reads a user's files once, hashing them as it sends them to an agent.
package upload

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"slices"
	"time"

	"example.com/vodplane/internal/content"
	"example.com/vodplane/internal/manifest"
	"example.com/vodplane/internal/protocol"
	"example.com/vodplane/internal/rpc"
	"example.com/vodplane/internal/units"
)

// stallTime is how long an agent may take no bytes, or leave the last unanswered.
const stallTime = 2 * time.Minute

// Files is a title on the user's disk.
type Files struct {
	fsys     fs.FS
	list     manifest.Manifest
	progress func(units.Bytes)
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
	return f, nil
}

// Size returns the size of all the files.
func (f *Files) Size() units.Bytes { return f.list.Size() }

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
	return f.copy(ctx, io.Discard, func() {})
}

// Send uploads the title and returns its digest, which the agent has matched.
func (f *Files) Send(ctx context.Context, client *http.Client, url string) (manifest.Digest, error) {
	head, err := json.Marshal(protocol.UploadHead{Files: f.list})
	if err != nil {
		return manifest.Digest{}, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(stallTime, func() { cancel(fmt.Errorf("the agent stalled for %s", stallTime)) })
	defer watchdog.Stop()

	var digest manifest.Digest
	var failure error
	body := &body{write: func(w io.Writer) error {
		buffered := bufio.NewWriterSize(w, 64<<10)
		_, _ = buffered.Write(append(head, '\n')) // a failure shows again at Flush
		if digest, failure = f.copy(ctx, buffered, func() { watchdog.Reset(stallTime) }); failure != nil {
			return failure
		}
		_, _ = buffered.Write(digest[:])
		return buffered.Flush()
	}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, url, body.open())
	if err != nil {
		return digest, err
	}
	request.ContentLength = int64(len(head)+1+len(digest)) + int64(f.Size())
	response, err := rpc.Send(client, request)
	body.wait()
	if _, local := errors.AsType[*fs.PathError](failure); local {
		return digest, failure
	}
	if err != nil {
		return digest, fmt.Errorf("upload to %s: %w", request.URL.Host, err)
	}
	return digest, response.Body.Close()
}

// body is a request body that a goroutine writes.
type body struct {
	write  func(io.Writer) error
	reader *io.PipeReader
	done   chan struct{}
}

func (b *body) open() io.ReadCloser {
	reader, writer := io.Pipe()
	b.reader, b.done = reader, make(chan struct{})
	go func() {
		defer close(b.done)
		writer.CloseWithError(b.write(writer))
	}()
	return reader
}

func (b *body) wait() {
	_ = b.reader.Close() // it never fails
	<-b.done
}

func (f *Files) copy(ctx context.Context, w io.Writer, alive func()) (manifest.Digest, error) {
	hashed, copier := slices.Clone(f.list), content.NewCopier()
	var read units.Bytes
	counting := writerFunc(func(p []byte) (int, error) {
		n, err := w.Write(p)
		alive()
		if read += units.Bytes(n); f.progress != nil {
			f.progress(read)
		}
		return n, errors.Join(err, context.Cause(ctx))
	})
	for i, file := range hashed {
		r, err := f.fsys.Open(file.Name)
		if err != nil {
			return manifest.Digest{}, err
		}
		hashed[i].SHA256, err = copier.Digest(counting, r, file.Size)
		if n, _ := r.Read(make([]byte, 1)); errors.Is(err, io.ErrUnexpectedEOF) || err == nil && n > 0 {
			err = &fs.PathError{Op: "read", Path: file.Name, Err: errors.New("its size changed meanwhile")}
		}
		if err = errors.Join(err, r.Close()); err != nil {
			return manifest.Digest{}, err
		}
	}
	return hashed.Digest(), nil
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
