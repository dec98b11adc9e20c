// Package freeport finds loopback ports for programs that must be told theirs in advance. It steps through a fixed
// range from a random start, and tests each port by binding it.
package freeport

import (
	"errors"
	"math/rand/v2"
	"net"
	"sync"
)

// The range lies below Linux's and macOS's ephemeral ports, so that no outgoing connection takes a
// port between our check and the program's bind.
const first, count = 20000, 12000

var (
	mu     sync.Mutex
	cursor = rand.IntN(count)
)

// Next returns a port that is free for both TCP and UDP, and that it has not returned lately.
func Next() (uint16, error) {
	mu.Lock()
	defer mu.Unlock()
	for range count {
		cursor = (cursor + 1) % count
		if port := first + cursor; free(port) {
			return uint16(port), nil
		}
	}
	return 0, errors.New("no free port on 127.0.0.1")
}

func free(port int) bool {
	loopback := net.IPv4(127, 0, 0, 1)
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback, Port: port})
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback, Port: port})
	return err == nil && udp.Close() == nil
}
