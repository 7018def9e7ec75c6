package format

import (
	"archive/tar"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
	"unicode/utf8"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

const (
	headerName    = "title.json"
	maxHeader     = 256 << 20
	maxTitleBytes = 200
)

// ErrContent means that the content given for an archive is not what its header lists.
var ErrContent = errors.New("the content does not match its list of files")

// Header describes a title fully enough to put it back in a catalogue.
type Header struct {
	// Title is the title's id: 1 to 200 bytes of UTF-8.
	Title string `json:"title"`
	// Generation names the replica, so it tells apart the contents that one id has had.
	Generation uint64 `json:"generation,string"`
	// Entry is the file that a player opens. If set, it is one of Files.
	Entry    string        `json:"entry"`
	Duration time.Duration `json:"duration_ns"`
	BitRate  units.BitRate `json:"bit_rate_bps"`
	// Files are sorted by name. The content is their bytes, joined in that order.
	Files []manifest.File `json:"files"`
}

// document is title.json.
type document struct {
	Version int `json:"version"`
	Header
	// Rest is the length of the archive after this member, so that a scan can
	// tell a whole archive from a torn one without reading it.
	Rest int64 `json:"rest_bytes"`
}

func check(h Header) error {
	if h.Title == "" || len(h.Title) > maxTitleBytes || !utf8.ValidString(h.Title) {
		return fmt.Errorf("the title id %.40q is not 1 to %d bytes of UTF-8", h.Title, maxTitleBytes)
	}
	if h.Duration < 0 || h.BitRate < 0 {
		return errors.New("the title's duration or bit rate is negative")
	}
	if err := manifest.Manifest(h.Files).Validate(); err != nil {
		return err
	}
	if h.Entry != "" && !slices.ContainsFunc(h.Files, func(f manifest.File) bool { return f.Name == h.Entry }) {
		return fmt.Errorf("the entry %.80q is not among the title's files", h.Entry)
	}
	for _, f := range h.Files {
		if f.SHA256.IsZero() {
			return fmt.Errorf("file %q has no digest", f.Name)
		}
	}
	return nil
}

// folder names what tar restores the title into: a legible, harmless form of the
// id, a digest that keeps ids apart, and the generation.
func folder(h Header) string {
	sum := sha256.Sum256([]byte(h.Title))
	return fmt.Sprintf("%s.%x.%d/", manifest.Legible(h.Title), sum[:8], h.Generation)
}

func padded(n int64) int64 { return (n + tarUnit - 1) / tarUnit * tarUnit }

type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}

// Plan is an archive that is ready to be written.
type Plan struct {
	// Length is how many bytes Write writes.
	Length int64

	document document
	sums     string
	now      time.Time
}

// NewPlan checks a header and measures its archive.
func NewPlan(h Header, now time.Time) (*Plan, error) {
	if err := check(h); err != nil {
		return nil, err
	}
	p := &Plan{document: document{Version: Version, Header: h}, sums: manifest.Manifest(h.Files).Sums(), now: now}
	length := counter(2 * tarUnit) // the end of the archive
	for _, m := range p.members() {
		if err := tar.NewWriter(&length).WriteHeader(m); err != nil {
			return nil, err
		}
		length += counter(padded(m.Size))
	}
	p.document.Rest = int64(length)
	err := writeDocument(tar.NewWriter(&length), folder(h)+headerName, p.document, now)
	p.Length = int64(length)
	return p, err
}

// members lists what follows title.json: the digests, and then the files.
func (p *Plan) members() []*tar.Header {
	dir := folder(p.document.Header)
	members := []*tar.Header{member(dir+"SHA256SUMS", int64(len(p.sums)), p.now)}
	for _, f := range p.document.Files {
		members = append(members, member(dir+"files/"+f.Name, int64(f.Size), p.now))
	}
	return members
}

// Write writes the archive. Its end is written only if all the content matched.
func (p *Plan) Write(w io.Writer, content io.Reader) error {
	archive := tar.NewWriter(w)
	if err := writeDocument(archive, folder(p.document.Header)+headerName, p.document, p.now); err != nil {
		return err
	}
	members := p.members()
	if err := archive.WriteHeader(members[0]); err != nil {
		return err
	}
	if _, err := io.WriteString(archive, p.sums); err != nil {
		return err
	}
	buffer := make([]byte, 256<<10)
	for i, f := range p.document.Files {
		if err := archive.WriteHeader(members[i+1]); err != nil {
			return err
		}
		hash := sha256.New()
		n, err := io.CopyBuffer(io.MultiWriter(archive, hash), io.LimitReader(content, int64(f.Size)), buffer)
		switch {
		case err != nil:
			return err
		case n < int64(f.Size):
			return fmt.Errorf("%w: %q ends after %d of %d bytes", ErrContent, f.Name, n, int64(f.Size))
		case manifest.Digest(hash.Sum(nil)) != f.SHA256:
			return fmt.Errorf("%w: %q has another digest", ErrContent, f.Name)
		}
	}
	if _, err := io.ReadFull(content, buffer[:1]); err == nil {
		return fmt.Errorf("%w: it goes on after the last file", ErrContent)
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return archive.Close()
}
