package tape

import (
	"cmp"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

// catalog is the index read with the model: what each cartridge holds, and what it could.
type catalog struct {
	index *index.Index
	model tapelib.Model
}

func (s catalog) capacity(c index.Cartridge) units.Bytes { return cmp.Or(c.Limit, s.model.Capacity) }

func (s catalog) free(c index.Cartridge) units.Bytes { return s.capacity(c) - c.End.Offset() }

// takes reports whether a writable cartridge could be given a copy of a replica.
func (s catalog) takes(c index.Cartridge, r index.Replica, size units.Bytes) bool {
	_, there := r.On(c.Barcode)
	return !there && s.free(c) >= size
}

// Storage returns what the cartridges can hold, counting those that take no more at what they have.
func (s catalog) Storage() units.Bytes {
	var storage units.Bytes
	for _, c := range s.index.Cartridges() {
		switch {
		case c.Fault != "":
		case c.Damaged || c.Protected:
			storage += c.Live
		default:
			storage += s.capacity(c)
		}
	}
	return max(1, storage) // a source without any could not register, and so not say why
}

func (s catalog) listCartridges() []api.Cartridge {
	cartridges := []api.Cartridge{}
	for _, c := range s.index.Cartridges() {
		if c.Fault != index.Missing || c.Titles > 0 {
			cartridges = append(cartridges, api.Cartridge{
				Barcode: c.Barcode, State: s.stateOf(c), Capacity: s.capacity(c), Used: c.Used(), Dead: c.Dead(), Titles: c.Titles,
			})
		}
	}
	return cartridges
}

func (s catalog) stateOf(c index.Cartridge) string {
	switch {
	case c.Fault != "":
		return string(c.Fault)
	case c.Repacking:
		return "repacking"
	case c.Damaged:
		return "damaged"
	case c.Protected:
		return "protected"
	case c.Blank():
		return "blank"
	case c.Titles > 0 && s.free(c) < c.Live/units.Bytes(c.Titles): // no room for a title like its others
		return "full"
	}
	return "open"
}
