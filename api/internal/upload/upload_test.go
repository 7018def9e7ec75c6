package upload

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// startAgent takes uploads, and answers with the digest of what it read.
func startAgent(t *testing.T) *httptest.Server {
	agent := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sent, err := protocol.OpenUpload(r.Body)
		for i := 0; err == nil && i < len(sent.Files); i++ {
			hash := sha256.New()
			_, err = io.CopyN(hash, sent.Content, int64(sent.Files[i].Size))
			sent.Files[i].SHA256 = manifest.Digest(hash.Sum(nil))
		}
		if err != nil || sent.Verify() != nil || json.NewEncoder(w).Encode(protocol.Receipt{Digest: sent.Files.Digest()}) != nil {
			w.WriteHeader(http.StatusBadRequest)
		}
	}))
	t.Cleanup(agent.Close)
	return agent
}

func samplePackage(t *testing.T, progress func(units.Bytes)) (fstest.MapFS, *Files) {
	folder := fstest.MapFS{"0": {}, "a.m3u8": {Data: []byte("list")}, "b": {}, "c.ts": {Data: make([]byte, 3<<20)}, "d": {}}
	files, err := List(folder, []string{"d", "c.ts", "b", "a.m3u8", "0"}, progress)
	if err != nil {
		t.Fatal(err)
	}
	return folder, files
}

func TestSendingAndHashingGiveOneDigest(t *testing.T) {
	var read units.Bytes
	agent := startAgent(t)
	_, files := samplePackage(t, func(n units.Bytes) { read = n })
	sent, err := files.Send(t.Context(), agent.Client(), agent.URL)
	if err != nil || read != files.Size() {
		t.Fatalf("sent %s of %s: %v", read, files.Size(), err)
	}
	if hashed, err := files.Hash(t.Context()); err != nil || hashed != sent {
		t.Errorf("the agent has %s, and the client %s: %v", sent, hashed, err)
	}
}

func TestAFileThatChangesAfterItWasListedIsNamed(t *testing.T) {
	agent := startAgent(t)
	for _, name := range []string{"a.m3u8", "c.ts"} {
		for change, edit := range map[string]func(fstest.MapFS){
			"grew":   func(f fstest.MapFS) { f[name].Data = append(f[name].Data, 0) },
			"shrank": func(f fstest.MapFS) { f[name].Data = f[name].Data[1:] },
			"went":   func(f fstest.MapFS) { delete(f, name) },
		} {
			folder, files := samplePackage(t, nil)
			edit(folder)
			_, sendErr := files.Send(t.Context(), agent.Client(), agent.URL)
			_, hashErr := files.Hash(t.Context())
			for _, err := range []error{sendErr, hashErr} {
				if err == nil || !strings.Contains(err.Error(), name) {
					t.Errorf("%s %s, and the error is %v", name, change, err)
				}
			}
		}
	}
}

func TestAnEmptyFileThatGrowsAfterItWasListedIsNamed(t *testing.T) {
	agent := startAgent(t)
	for _, name := range []string{"0", "b", "d"} { // first, between others, and last
		folder, files := samplePackage(t, nil)
		folder[name].Data = []byte("written since")
		_, sendErr := files.Send(t.Context(), agent.Client(), agent.URL)
		_, hashErr := files.Hash(t.Context())
		for _, err := range []error{sendErr, hashErr} {
			if failure, ok := errors.AsType[*fs.PathError](err); !ok || failure.Path != name {
				t.Errorf("%s grew, and the error is %v", name, err)
			}
		}
	}
}
