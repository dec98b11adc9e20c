package prysmhost

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/multiformats/go-multiaddr"
)

var errNoAddress = errors.New("this machine has no address but loopback, so no peer can reach the node: it will take one as soon as there is one")

// Swarm is the part of libp2p's swarm that changes its listeners.
type Swarm interface {
	ListenAddresses() []multiaddr.Multiaddr
	AddListenAddr(multiaddr.Multiaddr) error
	ListenClose(...multiaddr.Multiaddr)
}

// sockets keeps the consensus host listening on the machine's current address. Prysm binds only once, to the address
// that the machine has at its start, and libp2p does not reopen a listener after an error.
type sockets struct {
	swarm Swarm
	ports Ports
	// given is --p2p-local-ip, and nil without that flag.
	given       net.IP
	ofInterface func() net.IP
	log         *slog.Logger
}

// keep opens the listeners that are missing. It closes the stale ones only once all of the wanted ones are open.
func (s *sockets) keep() error {
	ip := s.given
	if ip == nil || ip.IsUnspecified() {
		current := s.ofInterface()
		// Without an address the listeners are left as they are, because the last address is the likeliest to come
		// back.
		if current.IsLoopback() {
			return errNoAddress
		}
		if ip == nil {
			ip = current
		}
	}
	wanted, err := p2p.MultiAddressBuilder(ip, uint(s.ports.TCP), uint(s.ports.QUIC))
	if err != nil {
		return err
	}

	open := s.swarm.ListenAddresses()
	var failures []error
	for _, address := range wanted {
		if slices.ContainsFunc(open, address.Equal) {
			continue
		}
		if err := s.swarm.AddListenAddr(address); err != nil {
			failures = append(failures, fmt.Errorf("cannot take consensus peers at %s, and will keep trying: %w", address, err))
			continue
		}
		s.log.Info("Listening for consensus peers", "address", address)
	}
	if len(failures) == 0 {
		s.swarm.ListenClose(slices.DeleteFunc(open, func(address multiaddr.Multiaddr) bool { return !isStale(address, wanted) })...)
	}
	return errors.Join(failures...)
}

// isStale reports whether a listener is not among the wanted ones. A relay's listener has no port, and is never stale.
func isStale(address multiaddr.Multiaddr, wanted []multiaddr.Multiaddr) bool {
	return boundPorts([]multiaddr.Multiaddr{address}) != Ports{} && !slices.ContainsFunc(wanted, address.Equal)
}
