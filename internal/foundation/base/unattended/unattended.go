// Package unattended lets a daemon outlive whatever happens to its terminal, its log or its listeners.
package unattended

import (
	"io"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"
)

const patience = time.Second

// IgnoreTerminal keeps a closed terminal or a broken pipe from ending the process.
func IgnoreTerminal() { signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE, syscall.SIGTTOU) }

// StopSignals are those that end a command. Under nohup a hang-up is not among them.
func StopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) {
		return []os.Signal{os.Interrupt, syscall.SIGTERM}
	}
	return []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}
}

// Writer never fails, and drops what it is given while its reader has stalled. It is safe for concurrent use.
type Writer struct {
	Out io.Writer

	mu sync.Mutex
	// last is closed once the latest write has returned.
	last chan struct{}
}

// Write waits for the line to be written, so that none is lost when the process ends.
func (w *Writer) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stalled() {
		return len(line), nil
	}
	done, text := make(chan struct{}), slices.Clone(line)
	w.last = done
	go func() {
		defer close(done)
		_, _ = w.Out.Write(text) // there is nowhere to report it
	}()
	select {
	case <-done:
	case <-time.After(patience):
	}
	return len(line), nil
}

func (w *Writer) stalled() bool {
	select {
	case <-w.last:
		return false
	default:
		return w.last != nil
	}
}
