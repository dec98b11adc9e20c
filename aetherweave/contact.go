package aetherweave

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/engine"
)

// Contact is where a node takes heartbeats.
type Contact struct {
	NetPk    NetPk
	Endpoint netip.AddrPort
}

// ParseContact reads a multiaddr such as /ip4/192.0.2.1/tcp/13100/p2p/PEER_ID.
func ParseContact(text string) (Contact, error) {
	address, err := multiaddr.NewMultiaddr(text)
	if err != nil {
		return Contact{}, err
	}
	location, id := peer.SplitAddr(address)
	if id == "" || !isIPAndTCP(location) {
		return Contact{}, fmt.Errorf("%s is not of the form /ip4|ip6/ADDRESS/tcp/PORT/p2p/PEER_ID", text)
	}
	endpoint, err := manet.ToNetAddr(location)
	if err != nil {
		return Contact{}, err
	}
	key, err := id.ExtractPublicKey()
	if err != nil {
		return Contact{}, fmt.Errorf("peer ID %s: %w", id, err)
	}
	netPk, err := keys.FromLibp2p(key)
	if err != nil {
		return Contact{}, fmt.Errorf("%s is not a discovery host's peer ID: %w", id, err)
	}
	tcp := endpoint.(*net.TCPAddr).AddrPort()
	return Contact{NetPk: NetPk(netPk), Endpoint: netip.AddrPortFrom(tcp.Addr().Unmap(), tcp.Port())}, nil
}

func isIPAndTCP(location multiaddr.Multiaddr) bool {
	if len(location) != 2 || location[1].Code() != multiaddr.P_TCP {
		return false
	}
	family := location[0].Code()
	return family == multiaddr.P_IP4 || family == multiaddr.P_IP6
}

// String returns the form that ParseContact reads.
func (c Contact) String() string {
	family := "ip6"
	if c.Endpoint.Addr().Is4() {
		family = "ip4"
	}
	return fmt.Sprintf("/%s/%s/tcp/%d/p2p/%s", family, c.Endpoint.Addr(), c.Endpoint.Port(), c.NetPk.PeerID())
}

// Peer is a staked node, with the address payload that it signed.
type Peer struct {
	Contact
	Address []byte
}

func (c Contact) forEngine() engine.Contact {
	return engine.Contact{NetPk: keys.NetPk(c.NetPk), Endpoint: c.Endpoint}
}

func engineContacts(contacts []Contact) (converted []engine.Contact) {
	for _, contact := range contacts {
		converted = append(converted, contact.forEngine())
	}
	return converted
}

func publicPeer(peer engine.Peer) Peer {
	return Peer{Contact: Contact{NetPk: NetPk(peer.NetPk), Endpoint: peer.Endpoint}, Address: peer.Address}
}

func publicPeers(peers []engine.Peer) (converted []Peer) {
	for _, peer := range peers {
		converted = append(converted, publicPeer(peer))
	}
	return converted
}
