package prysmhost

import (
	"fmt"
	"log/slog"
	"net"
	"testing"

	"github.com/libp2p/go-libp2p"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

func TestAPortThatWasTakenOrLostIsOpenedAgain(t *testing.T) {
	squatter, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	port := uint16(squatter.Addr().(*net.TCPAddr).Port)
	host, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	require.NoError(t, err)
	defer host.Close()
	swarm := host.Network().(Swarm)
	before := swarm.ListenAddresses()
	s := &sockets{swarm: swarm, ports: Ports{TCP: port}, given: net.IPv4(127, 0, 0, 1), log: slog.New(slog.DiscardHandler)}

	require.ErrorContains(t, s.keep(), "address already in use")
	require.ElementsMatch(t, before, swarm.ListenAddresses(), "nothing is given up for a port that did not open")
	require.NoError(t, squatter.Close())
	wanted := multiaddr.StringCast(fmt.Sprint("/ip4/127.0.0.1/tcp/", port))
	for range 2 {
		require.NoError(t, s.keep())
		require.ElementsMatch(t, []multiaddr.Multiaddr{wanted, multiaddr.StringCast("/p2p-circuit")}, swarm.ListenAddresses())
		swarm.ListenClose(wanted)
	}

	s.given = nil
	s.ofInterface = func() net.IP { return net.IPv4(127, 0, 0, 1) }
	require.ErrorIs(t, s.keep(), errNoAddress)
}
