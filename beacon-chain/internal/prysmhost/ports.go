package prysmhost

import (
	"strconv"

	"github.com/multiformats/go-multiaddr"
)

// Ports are those that the node has bound, which a flag of 0 does not tell. One that it has not is 0.
type Ports struct {
	TCP, QUIC, UDP uint16
}

// BoundPorts reads the consensus host's from the addresses that it listens on.
func BoundPorts(listening []multiaddr.Multiaddr) (ports Ports) {
	for _, address := range listening {
		ports.TCP = max(ports.TCP, portOf(address, multiaddr.P_TCP))
		ports.QUIC = max(ports.QUIC, portOf(address, multiaddr.P_UDP))
	}
	return ports
}

func portOf(address multiaddr.Multiaddr, protocol int) uint16 {
	text, _ := address.ValueForProtocol(protocol) // empty if it has none
	port, _ := strconv.ParseUint(text, 10, 16)
	return uint16(port)
}
