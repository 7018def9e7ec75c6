package format

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/storage/manifest"
)

func sample(t testing.TB) (Header, []byte) {
	h := Header{Title: "Amélie", Generation: 7, Entry: "a", Duration: time.Hour, BitRate: 5e6, Files: manifest.Manifest{
		{Name: "a", Size: 3, SHA256: sha256.Sum256([]byte("one"))}, {Name: "b/é", Size: 3, SHA256: sha256.Sum256([]byte("two"))},
	}}
	plan, err := NewPlan(h, time.Unix(1e9, 0))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	if err := plan.Write(&out, strings.NewReader("onetwo")); err != nil || int64(out.Len()) != plan.Length {
		t.Fatalf("wrote %d of %d bytes: %v", out.Len(), plan.Length, err)
	}
	return h, out.Bytes()
}

// Cartridges outlive releases, so the documents of version 1 must never change.
func TestVersionOneIsStable(t *testing.T) {
	_, archive := sample(t)
	var label bytes.Buffer
	if err := WriteLabel(&label, Label{Version, Owner{"c", "a"}, "B"}, time.Now()); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`{"version":1,"cluster":"c","agent":"a","barcode":"B"}`,
		`{"version":1,"title":"Amélie","generation":"7","entry":"a","duration_ns":3600000000000,"bit_rate_bps":5000000,"files":[{"name":"a","size":3,"sha256":"7692c3ad`,
		`}],"rest_bytes":7168}`,
	} {
		if !strings.Contains(label.String()+string(archive), want) {
			t.Errorf("nothing reads %s", want)
		}
	}
}

func TestNoDamageOrTruncationYieldsWrongData(t *testing.T) {
	h, archive := sample(t)
	step := 1
	if testing.Short() {
		step = 13
	}
	for at := 0; at < len(archive); at += step {
		damaged := bytes.Clone(archive)
		damaged[at] ^= 1
		for _, data := range [][]byte{damaged, archive[:at]} {
			r, err := NewReader(bytes.NewReader(data))
			content := make([]byte, 6)
			if err == nil {
				_, err = io.ReadFull(r, content) // as a caller that does not wait for the end
			}
			if err == nil && (string(content) != "onetwo" || !reflect.DeepEqual(r.Header, h) || r.Length != int64(len(archive))) {
				t.Fatalf("a fault at byte %d gives %q under %+v", at, content, r.Header)
			}
			if err != nil && !errors.Is(err, ErrCorrupt) {
				t.Fatalf("a fault at byte %d gives %v", at, err)
			}
		}
	}
}

func TestHeadersThatCannotComeBackAreRefused(t *testing.T) {
	for i, spoil := range []func(*Header){
		func(h *Header) { h.Title = "" },
		func(h *Header) { h.Title = "\xff" },
		func(h *Header) { h.Title = strings.Repeat("x", 201) },
		func(h *Header) { h.Entry = "missing" },
		func(h *Header) { h.Files[1].Name = "b/../../x" },
		func(h *Header) { h.Files[0].SHA256 = manifest.Digest{} },
	} {
		h, _ := sample(t)
		spoil(&h)
		if _, err := NewPlan(h, time.Now()); err == nil {
			t.Errorf("case %d was accepted", i)
		}
	}
}

// wrap makes a member with a right checksum, so that fuzzing reaches the JSON.
func wrap(name string, text []byte) []byte {
	var out bytes.Buffer
	header := member(name, int64(len(text)), time.Unix(1e9, 0))
	header.PAXRecords = map[string]string{"comment": checksum(text)}
	_ = tar.NewWriter(&out).WriteHeader(header)
	return append(out.Bytes(), text...)
}

func FuzzLabelsAndHeaders(f *testing.F) {
	_, archive := sample(f)
	f.Add(archive)
	f.Add(archive[bytes.IndexByte(archive, '{') : bytes.Index(archive, []byte("}\n"))+1])
	f.Add([]byte(`{"version":1,"cluster":"c","agent":"a","barcode":"B","later":true}`))
	f.Add([]byte(`{"version":2,"title":[]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, data := range [][]byte{data, wrap(labelName, data), wrap(headerName, data)} {
			label, labelErr := ReadLabel(bytes.NewReader(data))
			if labelErr == nil {
				var again bytes.Buffer
				err := WriteLabel(&again, label, time.Now())
				if got, _ := ReadLabel(&again); err != nil || got != label {
					t.Errorf("%+v comes back as %+v, %v", label, got, err)
				}
			}
			r, err := NewReader(bytes.NewReader(data))
			if err == nil {
				if _, err := NewPlan(r.Header, time.Now()); err != nil || r.Length <= 0 {
					t.Errorf("read a header of length %d that cannot be written: %v", r.Length, err)
				}
				_, err = io.Copy(io.Discard, r)
			}
			for _, err := range []error{labelErr, err} {
				if err != nil && !errors.Is(err, ErrCorrupt) && !errors.Is(err, ErrVersion) {
					t.Errorf("unexplained error: %v", err)
				}
			}
		}
	})
}

func TestALaterVersionIsRefusedAsSuch(t *testing.T) {
	later := []byte(`{"version":2,"barcode":[],"title":[]}`)
	_, labelErr := ReadLabel(bytes.NewReader(wrap(labelName, later)))
	_, archiveErr := NewReader(bytes.NewReader(wrap("folder/"+headerName, later)))
	for _, err := range []error{labelErr, archiveErr} {
		if !errors.Is(err, ErrVersion) || errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), "format 2") {
			t.Errorf("got %v", err)
		}
	}
}
