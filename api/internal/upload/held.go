package upload

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"time"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/rpc"
)

// heldAt returns the digests of the files that the agent at an upload's URL has. One that does not say has none.
func heldAt(ctx context.Context, client *http.Client, url string) map[manifest.Digest]bool {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second) // the agent waits 30 s for the upload
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, http.NoBody)
	if err != nil {
		return nil
	}
	response, err := rpc.Send(client, request)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	var files []manifest.File
	if json.NewDecoder(io.LimitReader(response.Body, manifest.MaxEncoded)).Decode(&files) != nil {
		return nil
	}
	held := make(map[manifest.Digest]bool, len(files))
	for _, f := range files {
		held[f.SHA256] = true
	}
	return held
}

// without returns the list of the files with the digests of those that are held, and the files that are left to send.
func (f *Files) without(held map[manifest.Digest]bool) (announced manifest.Manifest, rest *Files) {
	announced, rest = slices.Clone(f.list), &Files{fsys: f.fsys}
	for i, file := range f.hashed {
		if held[file.SHA256] {
			announced[i] = file
		} else {
			rest.list, rest.size = append(rest.list, f.list[i]), rest.size+file.Size
		}
	}
	if f.progress != nil {
		rest.progress = func(read units.Bytes) { f.progress(f.size - rest.size + read) }
	}
	return announced, rest
}
