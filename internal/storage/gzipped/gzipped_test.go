package gzipped

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"

	"example.com/vodplane/internal/testenv"
)

func pack(text []byte) []byte {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = w.Write(text)
	_ = w.Close()
	return packed.Bytes()
}

func TestATextIsUnpackedOnlyIfItIsCompressedWholeAndWithinTheLimit(t *testing.T) {
	text := []byte("WEBVTT\n")
	for _, stored := range [][]byte{text, pack(text)} {
		if got, err := Unpack(stored); err != nil || !bytes.Equal(got, text) {
			t.Errorf("%q gives %q, %v", stored, got, err)
		}
	}
	for cause, stored := range map[string][]byte{"damaged": pack(text)[:15], "over the limit": pack(make([]byte, MaxText+1))} {
		if _, err := Unpack(stored); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestOnlyASmallOrACompressedTextIsLoaded(t *testing.T) {
	small, large := []byte("WEBVTT\n"), testenv.Content("captions", int(smallText)+1)
	for name, c := range map[string]struct {
		stored, want []byte
		reads        int
	}{
		"small": {small, small, 1}, "small and compressed": {pack(small), small, 1}, "large": {large, nil, 1},
		"large and compressed": {pack(large), large, 2}, "damaged": {pack(small)[:15], pack(small)[:15], 1}, "empty": {},
	} {
		reads := 0
		got, err := Load(int64(len(c.stored)), func(p []byte) error {
			reads++
			copy(p, c.stored)
			return nil
		})
		if err != nil || !bytes.Equal(got, c.want) || reads != c.reads {
			t.Errorf("%s: got %d bytes in %d reads, %v", name, len(got), reads, err)
		}
	}
}
