// Package gctuning tunes the Go heap and the C heap for a program that allocates little and runs for long. It makes Go
// collect garbage sooner, and makes glibc return the prover's large buffers to the system.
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
	// gcPercent replaces Go's default, which lets garbage double the heap. A node allocates little, so the extra
	// collections are cheap.
	gcPercent = 25
	// mappedBufferBytes is glibc's initial mmap threshold. Unless the threshold is set, it grows to the prover's
	// largest buffer, and each thread that has ever made a proof then keeps megabytes.
	mappedBufferBytes = 128 << 10
)

// Apply tunes both heaps. It leaves alone a setting that an environment variable has made.
func Apply() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("MALLOC_MMAP_THRESHOLD_") == "" {
		C.map_buffers_from(mappedBufferBytes)
	}
}
