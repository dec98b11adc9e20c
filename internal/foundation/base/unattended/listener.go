package unattended

import (
	"errors"
	"net"
	"time"
)

const acceptRetry = 100 * time.Millisecond

// Listener is a net.Listener that retries Accept until it is closed. Every other failure is temporary: a lack of
// descriptors or memory, or a connection that died in the queue.
type Listener struct {
	net.Listener
	// Failed, if set, is told of the first of each run of failures.
	Failed func(error)
}

// Accept waits for the next connection. It fails only with net.ErrClosed.
func (l Listener) Accept() (net.Conn, error) {
	for first := true; ; first = false {
		conn, err := l.Listener.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return conn, err
		}
		if first && l.Failed != nil {
			l.Failed(err)
		}
		time.Sleep(acceptRetry)
	}
}
