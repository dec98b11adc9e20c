// Package bounded makes LRU caches whose size is a constant, so that their callers have no error to handle.
package bounded

import lru "github.com/hashicorp/golang-lru/v2"

// Cache returns an LRU cache that is safe for concurrent use. If evicted is not nil, it is called for each entry that
// the cache drops.
func Cache[Key comparable, Value any](size int, evicted func(Key, Value)) *lru.Cache[Key, Value] {
	cache, err := lru.NewWithEvict(size, evicted)
	if err != nil {
		panic(err) // only for a size below 1
	}
	return cache
}
