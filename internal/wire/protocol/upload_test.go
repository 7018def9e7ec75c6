package protocol

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"example.com/vodplane/internal/storage/manifest"
)

func receive(body []byte) (manifest.Manifest, string, error) {
	upload, err := OpenUpload(iotest.OneByteReader(bytes.NewReader(body)))
	if err != nil {
		return nil, "", err
	}
	var content strings.Builder
	if _, err := io.CopyN(&content, upload.Content, int64(upload.Files.Size())); err != nil {
		return nil, "", err
	}
	return upload.Files, content.String(), upload.Verify()
}

func TestAnUploadArrivesWholeOrIsRefused(t *testing.T) {
	files := manifest.Manifest{{Name: "a.m3u8", Size: 4}, {Name: "empty"}, {Name: "v/1.ts", Size: 7}}
	upload, err := NewUpload(files, strings.NewReader("listsegment"))
	if err != nil {
		t.Fatal(err)
	}
	body, err := io.ReadAll(iotest.OneByteReader(upload))
	if err != nil {
		t.Fatal(err)
	}
	if got, content, err := receive(body); err != nil || !slices.Equal(got, files) || content != "listsegment" {
		t.Fatalf("received %v, %q: %v", got, content, err)
	}
	for i := range body {
		if _, _, err := receive(body[:i]); err == nil {
			t.Errorf("an upload that ends after %d bytes was taken", i)
		}
		for bit := range 8 {
			damaged := slices.Clone(body)
			damaged[i] ^= 1 << bit
			if _, _, err := receive(damaged); err == nil {
				t.Errorf("an upload with bit %d of byte %d flipped was taken", bit, i)
			}
		}
	}
}
