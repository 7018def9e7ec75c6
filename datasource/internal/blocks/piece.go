package blocks

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
)

const (
	dataSuffix, indexSuffix = ".data", ".index"
	pieceName               = "%016x-%016x-%d-%d-%d-%d"
)

// fileKey is the start of a protocol.KeyedFile's Key.
type fileKey [16]byte

// blockID names the same bytes for ever.
type blockID struct {
	file   fileKey
	number uint32
}

func (id blockID) next() blockID { return blockID{id.file, id.number + 1} }

func (id blockID) appendTo(b []byte) []byte {
	return binary.BigEndian.AppendUint32(append(b, id.file[:]...), id.number)
}

func checksum(start uint32, data []byte) uint32 {
	return crc32.Update(start, crc32.MakeTable(crc32.Castagnoli), data) // which makes its table only once
}

// sum covers the id too, so that the right bytes of another block never pass.
func (id blockID) sum(data []byte) uint32 { return checksum(checksum(0, id.appendTo(nil)), data) }

// piece is a pair of files, which grow as blocks come and are erased as one. The store's lock guards it.
type piece struct {
	partial.Piece
	title  *title
	serial uint64
	// length is that of the data, and records counts those of the index. Both include writes under way.
	length  units.Bytes
	records uint32
	erased  bool
	// dataPath is kept while viewers read the piece.
	dataPath string
}

func (p *piece) path(suffix string) string {
	return filepath.Join(p.title.dir, fmt.Sprintf(pieceName, uint64(p.Key), p.serial, int64(p.Size), p.Rendition, p.Part, p.Parts)+suffix)
}

func (p *piece) paths() []string { return []string{p.path(indexSuffix), p.path(dataSuffix)} }

func (p *piece) taken() units.Bytes { return p.length + units.Bytes(p.records)*recordSize }

// parsePiece undoes path, for a name without its suffix.
func parsePiece(t *title, name string) (*piece, bool) {
	p := &piece{title: t}
	p.Title = t.key
	_, err := fmt.Sscanf(name, pieceName, (*uint64)(&p.Key), &p.serial, (*int64)(&p.Size), &p.Rendition, &p.Part, &p.Parts)
	return p, err == nil && filepath.Base(p.path("")) == name
}

// place is where a block lies. It has none if the piece is nil or erased.
type place struct {
	piece  *piece
	offset units.Bytes
	length uint32
	sum    uint32
	// slot is the number of its record.
	slot uint32
	// checked is set once the bytes on the disk have matched sum.
	checked bool
}

func (p *place) held() bool { return p != nil && p.piece != nil && !p.piece.erased }

// A record is a block's id, offset, length and sum, and a checksum of those.
const recordSize = 20 + 8 + 4 + 4 + 4

func encodeRecord(id blockID, at place) []byte {
	b := binary.BigEndian.AppendUint64(id.appendTo(make([]byte, 0, recordSize)), uint64(at.offset))
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, at.length), at.sum)
	return binary.BigEndian.AppendUint32(b, checksum(0, b))
}

// eachRecord calls visit for the sound records of a piece's index.
func (p *piece) eachRecord(visit func(blockID, place)) error {
	index, err := os.ReadFile(p.path(indexSuffix))
	for slot := uint32(0); len(index) >= recordSize; slot, index = slot+1, index[recordSize:] {
		number := func(at int) uint32 { return binary.BigEndian.Uint32(index[at:]) }
		if checksum(0, index[:36]) == number(36) && number(28) > 0 {
			offset := units.Bytes(binary.BigEndian.Uint64(index[20:]))
			visit(blockID{fileKey(index), number(16)}, place{piece: p, offset: offset, length: number(28), sum: number(32), slot: slot})
		}
	}
	return err
}

// write puts a block in the place that was set aside for it.
func (p place) write(id blockID, data []byte) error {
	if err := writeAt(p.piece.path(dataSuffix), os.O_CREATE, data, int64(p.offset)); err != nil {
		return err
	}
	return writeAt(p.piece.path(indexSuffix), os.O_CREATE, encodeRecord(id, p), int64(p.slot)*recordSize)
}

// strike takes a block out of its piece's index.
func (p place) strike() error {
	return writeAt(p.piece.path(indexSuffix), 0, make([]byte, recordSize), int64(p.slot)*recordSize)
}

func writeAt(path string, flag int, data []byte, offset int64) error {
	f, err := os.OpenFile(path, os.O_WRONLY|flag, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteAt(data, offset)
	return errors.Join(err, f.Close())
}

var errMismatch = errors.New("a block does not match its checksum")

// read returns a block's bytes, if they are right.
func (p place) read(id blockID) ([]byte, error) {
	f, err := os.Open(p.piece.path(dataSuffix))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data := make([]byte, p.length)
	if _, err := f.ReadAt(data, int64(p.offset)); err != nil {
		return nil, fmt.Errorf("%s: %w", f.Name(), err)
	}
	if id.sum(data) != p.sum {
		return nil, fmt.Errorf("%s: %w", f.Name(), errMismatch)
	}
	return data, nil
}
