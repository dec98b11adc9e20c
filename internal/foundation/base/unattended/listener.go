package unattended

import (
	"errors"
	"net"
	"time"
)

const acceptRetry = 100 * time.Millisecond

// Listener goes on until it is closed. Any other failure of Accept is a lack of descriptors or memory, or a
// connection that died in the queue, and passes.
type Listener struct {
	net.Listener
	// Failed, if set, is told of the first of each run of failures.
	Failed func(error)
}

// Accept fails only with net.ErrClosed.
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
