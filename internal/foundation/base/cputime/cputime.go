// Package cputime measures CPU time, which a busy machine distorts less than wall time.
package cputime

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// Process returns the user and system time of all threads so far.
func Process() time.Duration { return read(unix.CLOCK_PROCESS_CPUTIME_ID) }

// Of returns the process's CPU time while work runs.
func Of(work func()) time.Duration {
	before := Process()
	work()
	return Process() - before
}

// OnThread returns the CPU time of work alone, by locking it to one thread. work must start no goroutines.
func OnThread(work func()) time.Duration {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before := read(unix.CLOCK_THREAD_CPUTIME_ID)
	work()
	return read(unix.CLOCK_THREAD_CPUTIME_ID) - before
}

func read(clock int32) time.Duration {
	var now unix.Timespec
	if err := unix.ClockGettime(clock, &now); err != nil {
		panic(err) // POSIX has both clocks
	}
	return time.Duration(now.Nano())
}
