package main

import (
	"context"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"
)

// link is the scripted peers' way to the node. It holds each of their writes for one round trip.
type link struct{ roundTrip atomic.Int64 }

func (l *link) delay() {
	if mean := time.Duration(l.roundTrip.Load()); mean > 0 {
		time.Sleep(mean/2 + rand.N(mean))
	}
}

func (l *link) dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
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
