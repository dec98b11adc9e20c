// Package unattended keeps a daemon running whatever happens to its terminal, its log or its listeners. IgnoreTerminal
// ignores the terminal's signals, Writer drops output that nobody reads, and Listener retries a failed Accept.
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

// writeTimeout is how long a Writer waits for a write before it takes the reader to have stalled.
const writeTimeout = time.Second

// IgnoreTerminal keeps a closed terminal or a broken pipe from ending the process.
func IgnoreTerminal() { signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE, syscall.SIGTTOU) }

// StopSignals returns the signals that end a command. Under nohup, SIGHUP is not among them.
func StopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) {
		return []os.Signal{os.Interrupt, syscall.SIGTERM}
	}
	return []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}
}

// Writer wraps an output that may block or fail. It never fails, and drops what it is given while the reader has
// stalled. It is safe for concurrent use.
type Writer struct {
	Out io.Writer

	mu sync.Mutex
	// last is closed once the latest write has returned.
	last chan struct{}
}

// Write waits up to writeTimeout for the line to be written, so that no line is lost when the process ends.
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
	case <-time.After(writeTimeout):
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
