// Package freeport finds loopback ports for programs that must be told theirs in advance.
//
// A process takes its ports from blocks that it has reserved, by binding each block's first port until it exits. So two
// devnets never choose the same port, not even one that is unused while its node is down.
package freeport

import (
	"errors"
	"math/rand/v2"
	"net"
	"sync"
)

// The blocks lie below Linux's and macOS's ephemeral ports, so that no outgoing connection takes a
// port between our check and the program's bind.
const first, blocks, blockSize = 20000, 120, 100

var loopback = net.IPv4(127, 0, 0, 1)

// process is this process's share of the ports.
var process reservation

// Next returns a port that is free for both TCP and UDP, and that no running process has had from this package.
func Next() (uint16, error) { return process.take() }

type reservation struct {
	mu sync.Mutex
	// guards keeps the sockets that reserve the blocks, which the garbage collector would otherwise close.
	guards []*net.UDPConn
	// The ports in [next, end) have not been handed out.
	next, end int
}

func (r *reservation) take() (uint16, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.next < r.end || r.reserveBlock() {
		port := r.next
		r.next++
		if free(port) {
			return uint16(port), nil
		}
	}
	return 0, errors.New("no free port on 127.0.0.1")
}

func (r *reservation) reserveBlock() bool {
	for _, block := range rand.Perm(blocks) {
		start := first + block*blockSize
		if guard, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback, Port: start}); err == nil {
			r.guards = append(r.guards, guard)
			r.next, r.end = start+1, start+blockSize
			return true
		}
	}
	return false
}

func free(port int) bool {
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback, Port: port})
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback, Port: port})
	return err == nil && udp.Close() == nil
}
