// Package gctuning tunes the process's two heaps for a program that allocates little and runs for long.
package gctuning

/*
#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

static void map_buffers_from(int bytes) {
#ifdef __GLIBC__
	mallopt(M_MMAP_THRESHOLD, bytes);
#endif
}
*/
import "C"

import (
	"os"
	"runtime/debug"
)

const (
	// Go's default lets garbage double the heap. A node allocates little, so more collections cost it little.
	gcPercent = 25
	// glibc's own starting value. Unless it is set, it grows to the prover's largest buffer, and
	// each thread that has ever proved then keeps megabytes.
	mappedBufferBytes = 128 << 10
)

// Apply leaves alone what the environment has set.
func Apply() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("MALLOC_MMAP_THRESHOLD_") == "" {
		C.map_buffers_from(mappedBufferBytes)
	}
}
