// Package format reads and writes what is on a cartridge: a label, and then one
// archive for each title. Each is a POSIX tar archive whose first member is JSON.
package format

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path"
	"time"
	"unicode/utf8"
)

// Version is the version of the format. Readers ignore fields that they do not
// know, so it changes only when an older reader would go wrong.
const Version = 1

const (
	labelName  = "vodplane-label.json"
	maxLabel   = 64 << 10
	maxIDBytes = 1024
	tarUnit    = 512
)

// Errors that describe what was read, as opposed to a failure to read it.
var (
	ErrCorrupt = errors.New("the data on the tape is damaged")
	ErrVersion = errors.New("the tape was written by a newer version of vodplane")
)

// Owner names the one agent that may write to a cartridge.
type Owner struct {
	Cluster string `json:"cluster"`
	Agent   string `json:"agent"`
}

// Label is the first thing on a cartridge.
type Label struct {
	Version int `json:"version"`
	Owner
	Barcode string `json:"barcode"`
}

// CheckLabel checks that a label can be written and read back unchanged.
func CheckLabel(l Label) error {
	for _, id := range []string{l.Cluster, l.Agent, l.Barcode} {
		if id == "" || len(id) > maxIDBytes || !utf8.ValidString(id) {
			return fmt.Errorf("a label needs a cluster id, an agent id and a barcode, each 1 to %d bytes of UTF-8, not %.40q", maxIDBytes, id)
		}
	}
	return nil
}

// WriteLabel writes a label, which is always shorter than a block.
func WriteLabel(w io.Writer, l Label, now time.Time) error {
	if err := CheckLabel(l); err != nil {
		return err
	}
	archive := tar.NewWriter(w)
	if err := writeDocument(archive, labelName, l, now); err != nil {
		return err
	}
	return archive.Close()
}

// ReadLabel gives ErrCorrupt for anything that is not a label.
func ReadLabel(r io.Reader) (Label, error) {
	l, err := readDocument[Label](tar.NewReader(r), labelName, maxLabel)
	if err == nil {
		err = corrupt(CheckLabel(l))
	}
	return l, err
}

func corrupt(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrCorrupt, err)
}

// unreadable tells tar's complaints about the data from failures of the drive.
func unreadable(err error) error {
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, tar.ErrHeader) || errors.Is(err, tar.ErrFieldTooLong) {
		return corrupt(err)
	}
	return err
}

func member(name string, size int64, now time.Time) *tar.Header {
	return &tar.Header{
		Typeflag: tar.TypeReg, Format: tar.FormatPAX,
		Name: name, Size: size, Mode: 0o644, ModTime: now.Truncate(time.Second),
	}
}

// checksum guards a document. It goes in the PAX record "comment", which tar ignores.
func checksum(text []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(text)) }

func writeDocument[T Label | document](archive *tar.Writer, name string, value T, now time.Time) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	if text.Len() > maxHeader {
		return fmt.Errorf("the list of files is over the limit of %d bytes", maxHeader)
	}
	header := member(name, int64(text.Len()), now)
	header.PAXRecords = map[string]string{"comment": checksum(text.Bytes())}
	if err := archive.WriteHeader(header); err != nil {
		return err
	}
	if _, err := archive.Write(text.Bytes()); err != nil {
		return err
	}
	return archive.Flush()
}

func readDocument[T Label | document](archive *tar.Reader, name string, limit int64) (value T, err error) {
	header, err := archive.Next()
	if err != nil {
		return value, unreadable(err)
	}
	if path.Base(header.Name) != name || header.Size > limit {
		return value, corrupt(fmt.Errorf("found %.80q in place of %s", header.Name, name))
	}
	text, err := io.ReadAll(archive)
	if err != nil {
		return value, unreadable(err)
	}
	if header.PAXRecords["comment"] != checksum(text) {
		return value, corrupt(fmt.Errorf("%s does not match its digest", name))
	}
	var versioned struct{ Version int }
	if err := json.Unmarshal(text, &versioned); err != nil {
		return value, corrupt(err)
	}
	if versioned.Version > Version {
		return value, fmt.Errorf("%w: it has format %d, and this one reads up to %d", ErrVersion, versioned.Version, Version)
	}
	if versioned.Version < 1 {
		return value, corrupt(fmt.Errorf("%s has no version", name))
	}
	err = json.Unmarshal(text, &value)
	return value, corrupt(err)
}
