// Package virtual is a tape library made of files, which takes as long as a real one.
//
// A cartridge is two append-only files. BARCODE.tar holds the blocks, with a
// block of zeros for each filemark, so `tar --ignore-zeros` reads all of it.
// BARCODE.marks lists the filemarks' positions.
package virtual

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/tapelib/internal/device"
)

const (
	blocksSuffix = ".tar"
	marksSuffix  = ".marks"
)

// Changer implements device.Changer on a folder.
type Changer struct {
	dir   *os.File // locked while the library is open
	model tapetime.Model
	// hadMarks has the barcodes that had a list of marks when the library was opened.
	hadMarks map[string]bool

	robot     sync.Mutex
	robotFree time.Time // when the journeys asked for so far will be over
}

// Open makes whichever of the first n cartridges dir has never held. It never
// removes one.
func Open(dir string, n int, model tapetime.Model) (*Changer, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	c := &Changer{dir: folder, model: model, hadMarks: map[string]bool{}}
	if err = unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("%w by another process", device.ErrBusy)
	}
	if err == nil {
		err = c.createBlanks(n)
	}
	if err == nil {
		err = c.noteMarks()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("tape library %s: %w", dir, err), folder.Close())
	}
	return c, nil
}

// createBlanks makes blank cartridges. A list of marks without its blocks is a
// cartridge that was taken out, and no blank one may take its barcode.
func (c *Changer) createBlanks(n int) error {
	for i := range n {
		path := c.path(fmt.Sprintf("V%05dL9", i+1))
		if _, err := os.Stat(path + marksSuffix); err == nil {
			continue
		}
		if info, err := os.Stat(path + blocksSuffix); err == nil && info.Size() > 0 {
			continue // an empty list would deny its filemarks
		}
		for _, suffix := range []string{blocksSuffix, marksSuffix} {
			f, err := os.OpenFile(path+suffix, os.O_CREATE|os.O_RDONLY, 0o640)
			if err != nil {
				return err
			}
			if err := f.Close(); err != nil {
				return err
			}
		}
	}
	return c.dir.Sync()
}

func (c *Changer) noteMarks() error {
	names, err := c.dir.Readdirnames(0)
	for _, name := range names {
		if barcode, ok := strings.CutSuffix(name, marksSuffix); ok {
			c.hadMarks[barcode] = true
		}
	}
	return err
}

func (c *Changer) path(barcode string) string { return filepath.Join(c.dir.Name(), barcode) }

// Barcodes implements device.Changer.
func (c *Changer) Barcodes(context.Context) ([]string, error) {
	entries, err := os.ReadDir(c.dir.Name())
	if err == nil && len(entries) == 0 {
		err = fmt.Errorf("%s is empty: is its disk mounted?", c.dir.Name())
	}
	var barcodes []string
	for _, entry := range entries {
		if barcode, ok := strings.CutSuffix(entry.Name(), blocksSuffix); ok && !entry.IsDir() {
			barcodes = append(barcodes, barcode)
		}
	}
	slices.Sort(barcodes)
	return barcodes, err
}

// Load implements device.Changer.
func (c *Changer) Load(ctx context.Context, _ int, barcode string) (device.Tape, error) {
	if filepath.Base(barcode) != barcode || !filepath.IsLocal(barcode) {
		return nil, device.ErrNoCartridge
	}
	if _, err := os.Stat(c.path(barcode) + blocksSuffix); errors.Is(err, fs.ErrNotExist) {
		if _, err := c.Barcodes(ctx); err != nil {
			return nil, err
		}
		return nil, device.ErrNoCartridge
	}
	if err := c.travel(ctx); err != nil {
		return nil, err
	}
	if err := device.Wait(ctx, c.model.Load); err != nil {
		return nil, err
	}
	t := &tape{changer: c, path: c.path(barcode)}
	if err := t.open(); err != nil {
		return nil, err
	}
	return t, nil
}

// travel waits for the one robot, and then for its journey.
func (c *Changer) travel(ctx context.Context) error {
	c.robot.Lock()
	start := later(c.robotFree, time.Now())
	c.robotFree = start.Add(c.model.Robot)
	c.robot.Unlock()
	return device.Wait(ctx, time.Until(start)+c.model.Robot)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Close implements device.Changer.
func (c *Changer) Close() error { return c.dir.Close() }
