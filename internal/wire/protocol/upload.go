package protocol

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"

	"example.com/vodplane/internal/storage/manifest"
)

// An upload is the length of its head, the head as JSON, the content, and the
// CRC-32C of all that. Both numbers take four bytes, high byte first. The
// checksum guards the way from the client, at a twentieth of the cost of the
// SHA-256 that the agent works out and that guards the title from then on.
type uploadHead struct {
	// Files has names and sizes. Only those in Omitted have digests yet.
	Files manifest.Manifest `json:"files"`
	// Omitted has, in order, the indices of the files that the content leaves out because the agent has them. A GET
	// of the upload's URL lists the sizes and digests of those that it has. An agent that takes no such upload has no such route.
	Omitted []int `json:"omitted,omitempty"`
}

// Receipt is an agent's answer to an upload that it has stored.
type Receipt struct {
	Digest manifest.Digest `json:"digest"`
}

func newChecksum() hash.Hash32 { return crc32.New(crc32.MakeTable(crc32.Castagnoli)) }

// NewUpload returns the body of an upload. Its content lacks the files that have digests.
func NewUpload(files manifest.Manifest, content io.Reader) (io.Reader, error) {
	var omitted []int
	for i, f := range files {
		if !f.SHA256.IsZero() {
			omitted = append(omitted, i)
		}
	}
	head, err := json.Marshal(uploadHead{files, omitted})
	if err != nil {
		return nil, err
	}
	head = append(binary.BigEndian.AppendUint32(nil, uint32(len(head))), head...)
	checksum := newChecksum()
	return io.MultiReader(io.TeeReader(io.MultiReader(bytes.NewReader(head), content), checksum), &trailer{checksum: checksum}), nil
}

// trailer reads as the checksum of what was read before it.
type trailer struct {
	checksum hash.Hash32
	rest     io.Reader
}

func (t *trailer) Read(p []byte) (int, error) {
	if t.rest == nil {
		t.rest = bytes.NewReader(t.checksum.Sum(nil))
	}
	return t.rest.Read(p)
}

// IncomingUpload is a body that NewUpload made, as its receiver reads it.
type IncomingUpload struct {
	// Files is valid. Exactly those that are not Omitted must be read from Content, and then Verify called.
	Files    manifest.Manifest
	Omitted  []int
	Content  io.Reader
	checksum hash.Hash32
}

// OpenUpload reads the head of an upload.
func OpenUpload(body io.Reader) (*IncomingUpload, error) {
	checksum := newChecksum()
	body = io.TeeReader(body, checksum)
	var length uint32
	var head uploadHead
	err := binary.Read(body, binary.BigEndian, &length)
	if err == nil {
		var data []byte
		if data, err = io.ReadAll(io.LimitReader(body, min(int64(length), manifest.MaxEncoded))); err == nil {
			err = json.Unmarshal(data, &head)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("read its list of files: %w", err)
	}
	for at, i := range head.Omitted {
		if i < 0 || i >= len(head.Files) || at > 0 && i <= head.Omitted[at-1] {
			return nil, errors.New("it leaves out a file that it does not list")
		}
	}
	return &IncomingUpload{head.Files, head.Omitted, body, checksum}, head.Files.Validate()
}

// Verify checks that what was read is what the client sent.
func (u *IncomingUpload) Verify() error {
	var sent uint32
	received := u.checksum.Sum32()
	if err := binary.Read(u.Content, binary.BigEndian, &sent); err != nil {
		return fmt.Errorf("read its checksum: %w", err)
	}
	if sent != received {
		return errors.New("it was damaged on the way: its checksum does not match")
	}
	return nil
}
