// Package index is what a tape agent knows of its cartridges: a bbolt file,
// of which all but the titles' lists of files is kept in memory too.
//
// It lists only copies that have been read back. The cartridges are the truth,
// and an index can be made again from them.
package index

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

// Fault says why a cartridge can be neither read nor written.
type Fault string

// The faults.
const (
	Missing Fault = "missing" // it is not in the library
	Foreign Fault = "foreign" // it holds someone else's data
	Wrong   Fault = "wrong"   // the tape behind the barcode is not the one that was written
)

// Cartridge is one barcode's entry.
type Cartridge struct {
	Barcode string `json:"barcode"`
	// End is where the next archive goes.
	End tapelib.Position `json:"end"`
	// Limit is where the tape was found to end, or zero.
	Limit units.Bytes `json:"limit,omitempty"`
	Fault Fault       `json:"fault,omitempty"`
	// A cartridge that is Protected, Damaged or Repacking can only be read.
	Protected bool `json:"protected,omitempty"`
	Damaged   bool `json:"damaged,omitempty"`
	Repacking bool `json:"repacking,omitempty"`

	// Titles counts its copies, which take Live of the tape.
	Titles int         `json:"-"`
	Live   units.Bytes `json:"-"`
}

// Writable reports whether archives may be added, if there is room.
func (c Cartridge) Writable() bool {
	return c.Fault == "" && !c.Protected && !c.Damaged && !c.Repacking
}

// Blank reports whether the cartridge is writable, and holds nothing as far as is known.
func (c Cartridge) Blank() bool { return c.Writable() && c.End == tapelib.Start }

// Used returns the space that archives take, dead or not.
func (c Cartridge) Used() units.Bytes { return (c.End - tapelib.Start).Offset() }

// Dead returns the space that a repack would free.
func (c Cartridge) Dead() units.Bytes { return c.Used() - c.Live }

// Copy is one archive of a replica.
type Copy struct {
	Barcode string           `json:"barcode"`
	Start   tapelib.Position `json:"start"`
	End     tapelib.Position `json:"end"`
}

// Footprint returns the tape that the copy takes.
func (c Copy) Footprint() units.Bytes { return (c.End - c.Start).Offset() }

// Replica is a title with its copies, each on a cartridge of its own.
type Replica struct {
	Title      string          `json:"title"`
	Generation uint64          `json:"generation"`
	Digest     manifest.Digest `json:"digest"`
	Size       units.Bytes     `json:"size"`
	Copies     []Copy          `json:"copies"`
}

// On returns the copy on a cartridge.
func (r Replica) On(barcode string) (Copy, bool) {
	if i := slices.IndexFunc(r.Copies, func(c Copy) bool { return c.Barcode == barcode }); i >= 0 {
		return r.Copies[i], true
	}
	return Copy{}, false
}

// Barcodes lists the replica's cartridges in order.
func (r Replica) Barcodes() (barcodes []string) {
	for _, c := range r.Copies {
		barcodes = append(barcodes, c.Barcode)
	}
	slices.Sort(barcodes)
	return barcodes
}

// Index is safe for concurrent use. The replicas that it returns leave out the
// copies on cartridges with a Fault, and so may have none.
type Index struct {
	db *bbolt.DB
	// changing is held while the file is written, and mu never is, so readers wait for no disk.
	changing sync.Mutex

	mu         sync.RWMutex
	cartridges map[string]Cartridge
	replicas   map[uint64]Replica
	byTitle    map[string][]uint64
	held       map[string]map[uint64]bool // by barcode
}

// Cartridge returns a barcode's entry, which is blank if the index has none.
func (x *Index) Cartridge(barcode string) Cartridge {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return cmp.Or(x.cartridges[barcode], Cartridge{Barcode: barcode, End: tapelib.Start})
}

// Cartridges lists the entries in order of barcode.
func (x *Index) Cartridges() []Cartridge {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return slices.SortedFunc(maps.Values(x.cartridges), func(a, b Cartridge) int { return cmp.Compare(a.Barcode, b.Barcode) })
}

func (x *Index) usable(generation uint64) Replica {
	r := x.replicas[generation]
	r.Copies = slices.DeleteFunc(slices.Clone(r.Copies), func(c Copy) bool { return x.cartridges[c.Barcode].Fault != "" })
	return r
}

// Replica returns a generation's replica. An unknown one has no copies.
func (x *Index) Replica(generation uint64) Replica {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.usable(generation)
}

// Find returns the newest replica of a title's content that has a copy.
func (x *Index) Find(title string, content ticket.Content) (found Replica, ok bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for _, generation := range x.byTitle[title] {
		if r := x.usable(generation); len(r.Copies) > 0 && ticket.ContentOf(r.Digest) == content && generation > found.Generation {
			found, ok = r, true
		}
	}
	return found, ok
}

// Replicas lists every replica, oldest first.
func (x *Index) Replicas() []Replica {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.list(slices.Sorted(maps.Keys(x.replicas)))
}

// On lists the replicas that were written to a cartridge, oldest first.
func (x *Index) On(barcode string) []Replica {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.list(slices.Sorted(maps.Keys(x.held[barcode])))
}

func (x *Index) list(generations []uint64) []Replica {
	replicas := make([]Replica, len(generations))
	for i, generation := range generations {
		replicas[i] = x.usable(generation)
	}
	return replicas
}

// Erased reports whether a replica is known to have been given up for good.
func (x *Index) Erased(generation uint64) (erased bool) {
	return x.db.View(func(tx *bbolt.Tx) error {
		erased = tx.Bucket([]byte(erasedBucket)).Get(key(generation)) != nil
		return nil
	}) == nil && erased
}

// Header reads a replica's header, with its list of files, from the file.
func (x *Index) Header(generation uint64) (header tapelib.Header, err error) {
	err = x.db.View(func(tx *bbolt.Tx) error {
		data := tx.Bucket([]byte(headersBucket)).Get(key(generation))
		if data == nil {
			return fmt.Errorf("the tape index has no generation %d", generation)
		}
		return json.Unmarshal(data, &header)
	})
	return header, err
}

func (x *Index) setCartridge(c Cartridge) {
	c.Titles, c.Live = x.cartridges[c.Barcode].Titles, x.cartridges[c.Barcode].Live
	x.cartridges[c.Barcode] = c
}

// setReplica replaces a replica in memory, or removes it if it has no copies.
func (x *Index) setReplica(r Replica) {
	tally := func(c Copy, sign int) {
		cartridge := x.cartridges[c.Barcode]
		cartridge.Titles, cartridge.Live = cartridge.Titles+sign, cartridge.Live+units.Bytes(sign)*c.Footprint()
		x.cartridges[c.Barcode] = cartridge
	}
	old := x.replicas[r.Generation]
	for _, c := range old.Copies {
		tally(c, -1)
		delete(x.held[c.Barcode], r.Generation)
	}
	delete(x.replicas, r.Generation)
	if x.byTitle[old.Title] = slices.DeleteFunc(x.byTitle[old.Title], func(g uint64) bool { return g == r.Generation }); len(x.byTitle[old.Title]) == 0 {
		delete(x.byTitle, old.Title)
	}
	if len(r.Copies) == 0 {
		return
	}
	x.replicas[r.Generation], x.byTitle[r.Title] = r, append(x.byTitle[r.Title], r.Generation)
	for _, c := range r.Copies {
		if tally(c, 1); x.held[c.Barcode] == nil {
			x.held[c.Barcode] = map[uint64]bool{}
		}
		x.held[c.Barcode][r.Generation] = true
	}
}
