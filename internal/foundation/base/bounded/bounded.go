// Package bounded makes caches whose size is a constant.
package bounded

import lru "github.com/hashicorp/golang-lru/v2"

// Cache drops its least recently used entry when it is full, and tells evicted if that is set. It
// is safe for concurrent use.
func Cache[Key comparable, Value any](size int, evicted func(Key, Value)) *lru.Cache[Key, Value] {
	cache, err := lru.NewWithEvict(size, evicted)
	if err != nil {
		panic(err) // only for a size below 1
	}
	return cache
}
