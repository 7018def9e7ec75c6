package blocks

import (
	"io"

	"example.com/vodplane/internal/units"
)

// WriteContent writes a version's files end to end, from offset up to end, for a whole copy. It checks each block that the disk
// has, and calls gap to write each run of the others. That is no viewer's demand, and nothing of it is kept.
func (v *Version) WriteContent(w io.Writer, offset, end units.Bytes, gap func(offset, length units.Bytes) error) error {
	s := v.store
	s.use(v.title)
	defer s.release(v.title)
	var fileStart units.Bytes
	for i, f := range v.files.files {
		for inFile := max(0, offset-fileStart) / Size * Size; inFile < f.Size && fileStart+inFile < end; inFile += Size {
			start, data := fileStart+inFile, v.held(v.files.blockAt(i, inFile))
			if data == nil || start+units.Bytes(len(data)) <= offset {
				continue
			}
			if offset < start {
				if err := gap(offset, start-offset); err != nil {
					return err
				}
				offset = start
			}
			n, err := w.Write(data[offset-start : min(units.Bytes(len(data)), end-start)])
			if offset += units.Bytes(n); err != nil {
				return err
			}
		}
		fileStart += f.Size
	}
	if offset < end {
		return gap(offset, end-offset)
	}
	return nil
}

// held returns a block from the disk, or nil.
func (v *Version) held(id blockID) []byte {
	v.store.mu.Lock()
	var at place
	if entry := v.title.at(id); entry.held() {
		at = *entry
	}
	v.store.mu.Unlock()
	if at.piece == nil {
		return nil
	}
	return v.store.check(id, at)
}
