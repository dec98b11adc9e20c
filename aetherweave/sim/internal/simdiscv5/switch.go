package simdiscv5

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
)

// queueLength is about as many packets as a kernel's receive buffer holds.
const queueLength = 256

// memorySwitch carries packets between ports of this process, so no packet reaches a socket. Its addresses look public,
// because discv5 exempts private ones from its limits.
type memorySwitch struct {
	mu    sync.RWMutex
	ports map[netip.AddrPort]*port
}

type packet struct {
	from netip.AddrPort
	data []byte
}

// port is a discover.UDPConn.
type port struct {
	network *memorySwitch
	address netip.AddrPort
	queue   chan packet
	closed  chan struct{}
}

func (s *memorySwitch) open(address netip.AddrPort) *port {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ports[address] = &port{network: s, address: address, queue: make(chan packet, queueLength), closed: make(chan struct{})}
	return s.ports[address]
}

func (p *port) WriteToUDPAddrPort(data []byte, to netip.AddrPort) (int, error) {
	p.network.mu.RLock()
	defer p.network.mu.RUnlock()
	if recipient := p.network.ports[to]; recipient != nil {
		select {
		case recipient.queue <- packet{from: p.address, data: bytes.Clone(data)}:
		default:
		}
	}
	return len(data), nil
}

func (p *port) ReadFromUDPAddrPort(into []byte) (int, netip.AddrPort, error) {
	select {
	case received := <-p.queue:
		return copy(into, received.data), received.from, nil
	case <-p.closed:
		return 0, netip.AddrPort{}, net.ErrClosed
	}
}

func (p *port) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(p.address) }

func (p *port) Close() error {
	close(p.closed)
	return nil
}
