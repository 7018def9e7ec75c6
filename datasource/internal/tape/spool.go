package tape

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/internal/units"
)

// openSpool empties the spool, which holds nothing that cannot be had again.
func (s *Source) openSpool() error {
	dir := filepath.Join(s.DataDir, spoolDir)
	if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o750)); err != nil || s.Spool > 0 {
		return err
	}
	free, err := local.Free(dir)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) { // with no known room, titles pass one at a time
		return fmt.Errorf("measure the free space of %s: %w", dir, err)
	}
	s.Spool = min(units.TB, free/2)
	return nil
}

func (s *Source) createSpoolFile() (*os.File, error) {
	return os.CreateTemp(filepath.Join(s.DataDir, spoolDir), "")
}

// spoolWriter marks a file's errors as local.
type spoolWriter struct{ to io.Writer }

func (w spoolWriter) Write(p []byte) (int, error) {
	n, err := w.to.Write(p)
	return n, local.Error(err)
}

// spoolReader counts what a drive takes, and marks the file's errors as local.
type spoolReader struct {
	from io.Reader
	read units.Bytes
}

func (r *spoolReader) Read(p []byte) (int, error) {
	n, err := r.from.Read(p)
	if r.read += units.Bytes(n); errors.Is(err, io.EOF) {
		return n, err
	}
	return n, local.Error(err)
}
