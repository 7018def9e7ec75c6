package controlplane

import (
	"iter"
	"reflect"

	"example.com/vodplane/internal/wire/protocol"
)

// holding is a protocol.Holding in less than half the memory, since an archive may have a million.
type holding struct {
	title      string
	generation uint64
	// rest has its other fields, unless all are zero.
	rest *protocol.Holding
}

type holdings []holding

func (list *holdings) add(arriving iter.Seq[protocol.Holding]) {
	for h := range arriving {
		next := holding{title: h.Title, generation: h.Generation}
		if h.Title, h.Generation = "", 0; !reflect.ValueOf(&h).Elem().IsZero() {
			next.rest = new(h)
		}
		*list = append(*list, next)
	}
}

func (list holdings) all(yield func(protocol.Holding) bool) {
	for _, kept := range list {
		var h protocol.Holding
		if kept.rest != nil {
			h = *kept.rest
		}
		if h.Title, h.Generation = kept.title, kept.generation; !yield(h) {
			return
		}
	}
}
