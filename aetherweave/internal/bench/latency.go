package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
)

// link is the scripted peers' way to the node. It holds each of their writes for one round trip.
type link struct {
	roundTrip atomic.Int64
	// ethernet gives it the segments of a real one.
	ethernet  atomic.Bool
	listeners []*net.TCPListener
}

func (l *link) set(next pass) error {
	l.roundTrip.Store(int64(next.Latency))
	l.ethernet.Store(next.Headers)
	for _, listener := range l.listeners {
		socket, err := listener.SyscallConn()
		if err != nil {
			return err
		}
		if err := l.shape("", "", socket); err != nil {
			return err
		}
	}
	return nil
}

// shape makes a socket like that of a real node, in the pass that counts segments.
func (l *link) shape(network, address string, socket syscall.RawConn) error {
	if !l.ethernet.Load() {
		return errors.Join(limitSegments(socket, 0), acknowledgeAtOnce(socket))
	}
	return errors.Join(limitSegments(socket, ethernetSegment), transport.SpareAcks(network, address, socket))
}

// gather waits as a real responder does for its batch, by when the request has been acknowledged by itself.
func (l *link) gather(longest time.Duration) {
	if l.ethernet.Load() {
		time.Sleep(rand.N(longest))
	}
}

func (l *link) listen() (net.Listener, error) {
	var listen net.ListenConfig
	listen.SetMultipathTCP(false) // which lacks these options
	listener, err := listen.Listen(context.Background(), "tcp", anyLoopbackPort.String())
	if err != nil {
		return nil, err
	}
	l.listeners = append(l.listeners, listener.(*net.TCPListener))
	return slowListener{Listener: listener, link: l}, nil
}

func (l *link) delay() {
	if mean := time.Duration(l.roundTrip.Load()); mean > 0 {
		time.Sleep(mean/2 + rand.N(mean))
	}
}

func (l *link) dial(ctx context.Context, network, address string) (net.Conn, error) {
	dialer := net.Dialer{Control: l.shape}
	conn, err := dialer.DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return slowConn{Conn: conn, link: l}, nil
}

type slowListener struct {
	net.Listener
	link *link
}

func (l slowListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return slowConn{Conn: conn, link: l.link}, nil
}

type slowConn struct {
	net.Conn
	link *link
}

func (c slowConn) Write(p []byte) (int, error) {
	c.link.delay()
	return c.Conn.Write(p)
}
