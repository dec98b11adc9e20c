package prysmhost

import (
	"cmp"
	"strconv"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/OffchainLabs/prysm/v6/config/features"
	"github.com/multiformats/go-multiaddr"
	"github.com/urfave/cli/v2"
)

// Ports holds the node's consensus and discv5 ports. An unused port is 0.
type Ports struct {
	TCP, QUIC, UDP uint16
}

// ConsensusPorts returns the TCP and QUIC ports that the host has bound. The flags alone would not tell, since a flag
// may be 0. If one of the two ports was taken, Prysm starts without it. ConsensusPorts then returns that flag's value,
// to be bound later.
func ConsensusPorts(c *cli.Context, swarm Swarm) Ports {
	ports := boundPorts(swarm.ListenAddresses())
	ports.TCP = cmp.Or(ports.TCP, uint16(c.Uint(cmd.P2PTCPPort.Name)))
	if features.Get().EnableQUIC {
		ports.QUIC = cmp.Or(ports.QUIC, uint16(c.Uint(cmd.P2PQUICPort.Name)))
	}
	return ports
}

func boundPorts(listening []multiaddr.Multiaddr) (ports Ports) {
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
