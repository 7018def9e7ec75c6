// Package listcache keeps titles' lists of files in memory. It is bounded by the
// files as well as by the titles, because one package may have 200,000 of them.
package listcache

import (
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Cache drops the lists that were used least recently. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	maxFiles int

	mu    sync.Mutex
	lists *simplelru.LRU[K, list[V]]
	files int
}

type list[V any] struct {
	value V
	files int
}

// New returns an empty cache. maxTitles must be positive.
func New[K comparable, V any](maxTitles, maxFiles int) *Cache[K, V] {
	c := &Cache[K, V]{maxFiles: maxFiles}
	c.lists, _ = simplelru.NewLRU(maxTitles, func(_ K, dropped list[V]) { c.files -= dropped.files })
	return c
}

// Get returns a list, if it is kept.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	kept, ok := c.lists.Get(key)
	return kept.value, ok
}

// Add keeps a list of some number of files, even if that alone is over the limit.
func (c *Cache[K, V]) Add(key K, value V, files int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lists.Remove(key)
	for c.files+files > c.maxFiles && c.lists.Len() > 0 {
		c.lists.RemoveOldest()
	}
	c.lists.Add(key, list[V]{value, files})
	c.files += files
}

// Remove drops a list, if it is kept.
func (c *Cache[K, V]) Remove(key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lists.Remove(key)
}
