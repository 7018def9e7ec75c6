package spelling

import (
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"
)

// Forms returns a name as it is, composed and decomposed, without repeats.
func Forms(name string) []string {
	forms := []string{name}
	for _, form := range []string{Composed(name), norm.NFD.String(name)} {
		if !slices.Contains(forms, form) {
			forms = append(forms, form)
		}
	}
	return forms
}

// Fold returns what a search compares, which depends on neither form nor letter case.
func Fold(text string) string { return strings.ToLower(Composed(text)) }

// Index finds stored names by any spelling. ASCII names cost it no memory and no
// lock. The zero value is empty, and it is safe for concurrent use.
type Index struct {
	mu         sync.RWMutex
	stored     map[string]bool
	byComposed map[string][]string // sorted, so that every controller makes the same choice
}

// Set says whether a name is stored.
func (x *Index) Set(name string, stored bool) {
	if IsASCII(name) {
		return
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.stored[name] == stored {
		return
	}
	if x.stored == nil {
		x.stored, x.byComposed = map[string]bool{}, map[string][]string{}
	}
	key := Composed(name)
	at, _ := slices.BinarySearch(x.byComposed[key], name)
	if stored {
		x.stored[name], x.byComposed[key] = true, slices.Insert(x.byComposed[key], at, name)
		return
	}
	delete(x.stored, name)
	if x.byComposed[key] = slices.Delete(x.byComposed[key], at, at+1); len(x.byComposed[key]) == 0 {
		delete(x.byComposed, key)
	}
}

// Resolve returns the stored spelling of a name, or the name itself if it is stored as it is or not at all.
func (x *Index) Resolve(name string) string {
	if IsASCII(name) {
		return name
	}
	x.mu.RLock()
	defer x.mu.RUnlock()
	if !x.stored[name] {
		if others := x.byComposed[Composed(name)]; len(others) > 0 {
			return others[0]
		}
	}
	return name
}
