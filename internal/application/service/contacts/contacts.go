// Package contacts reads the bootstrap contacts of --bootstrap-node and --contact.
//
// Parse takes ENRs, multiaddrs and files that list them, in the forms in which clients print them. It sorts them into a
// List by their use: heartbeats, discv5 or consensus peering. A contact with a DNS name is kept apart until LookUp
// resolves it, so that the node can follow the name.
package contacts

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"

	ethcrypto "github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	madns "github.com/multiformats/go-multiaddr-dns"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

const (
	// These limit a /dnsaddr lookup. Such a name can lead to more names, and whoever controls it chooses how many.
	maxNameDepth        = 3
	maxAddressesPerName = 32
)

// List holds the contacts, sorted by their use.
type List struct {
	// Heartbeat holds ENRs with an "aw" entry, and multiaddrs of discovery hosts.
	Heartbeat []aetherweave.Contact
	// Unresolved are those of Heartbeat whose ENR is not known.
	Unresolved []aetherweave.Contact
	// ENRs are for discv5, and for consensus peers while the node is unprotected.
	ENRs []*enode.Node
	// Consensus holds multiaddrs of consensus hosts, which are also dialled while the node is unprotected.
	Consensus []peer.AddrInfo
	// Named are the contacts with a DNS name. They are in none of the other fields until LookUp has resolved them.
	Named []multiaddr.Multiaddr
}

// LookUp returns a copy of the list with the current addresses of its names added. The error lists the names that
// failed.
func (l *List) LookUp(ctx context.Context, resolver *madns.Resolver) (*List, error) {
	found := &List{
		Heartbeat:  slices.Clone(l.Heartbeat),
		Unresolved: slices.Clone(l.Unresolved),
		ENRs:       slices.Clone(l.ENRs),
		Consensus:  slices.Clone(l.Consensus),
	}
	var faults []error
	for _, name := range l.Named {
		if err := found.addResolved(ctx, resolver, name, maxNameDepth); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", name, err))
		}
	}
	return found, errors.Join(faults...)
}

func (l *List) addResolved(ctx context.Context, resolver *madns.Resolver, address multiaddr.Multiaddr, depth int) error {
	if !madns.Matches(address) {
		return l.addAddress(address)
	}
	if depth == 0 {
		return errors.New("its names lead only to more names")
	}
	addresses, err := resolver.Resolve(ctx, address)
	if err != nil {
		return err
	}
	if len(addresses) == 0 {
		return errors.New("the name has no address of that kind")
	}
	var faults []error
	for _, resolved := range addresses[:min(len(addresses), maxAddressesPerName)] {
		faults = append(faults, l.addResolved(ctx, resolver, resolved, depth-1))
	}
	return errors.Join(faults...)
}

func (l *List) addENR(text string) error {
	node, err := enode.Parse(enode.ValidSchemes, text)
	if err != nil {
		return fmt.Errorf("ENR %.24s… is damaged or cut short: %w", text, err)
	}
	if node.Hostname() != "" {
		return l.addNamedEnode(node)
	}
	l.ENRs = append(l.ENRs, node)
	contact, err := awenr.Contact(node)
	switch {
	case err == nil:
		l.Heartbeat = append(l.Heartbeat, contact)
	case !enr.IsNotFound(err):
		return fmt.Errorf("ENR %.24s…: %w", text, err)
	}
	return nil
}

func (l *List) addNamedEnode(node *enode.Node) error {
	key, err := crypto.UnmarshalSecp256k1PublicKey(ethcrypto.CompressPubkey(node.Pubkey()))
	if err != nil {
		return err
	}
	id, err := peer.IDFromPublicKey(key)
	if err != nil {
		return err
	}
	return l.addMultiaddr(fmt.Sprintf("/dns/%s/tcp/%d/p2p/%s", node.Hostname(), node.TCP(), id))
}

func (l *List) addMultiaddr(text string) error {
	address, err := multiaddr.NewMultiaddr(text)
	if err != nil {
		return err
	}
	if !madns.Matches(address) {
		return l.addAddress(address)
	}
	// The name is not resolved here, since it may be down for a while. The rest of the address is checked at once.
	if address[0].Code() != multiaddr.P_DNSADDR {
		anywhere := multiaddr.StringCast("/ip4/192.0.2.1").Encapsulate(address[1:])
		if new(List).addAddress(anywhere) != nil {
			return fmt.Errorf("%s is not of the form /dns4/NAME/tcp/PORT/p2p/PEER_ID", text)
		}
	}
	l.Named = append(l.Named, address)
	return nil
}

func (l *List) addAddress(address multiaddr.Multiaddr) error {
	if info, err := peer.AddrInfoFromP2pAddr(address); err == nil {
		if key, err := info.ID.ExtractPublicKey(); err == nil && key.Type() == crypto.Secp256k1 {
			return l.addConsensus(*info, key)
		}
	}
	contact, err := aetherweave.ParseContact(address.String())
	if err != nil {
		return err
	}
	l.Heartbeat = append(l.Heartbeat, contact)
	l.Unresolved = append(l.Unresolved, contact)
	return nil
}

// addConsensus adds a consensus host. It takes a bare UDP address to be discv5's, because the beacon API prints it so.
func (l *List) addConsensus(info peer.AddrInfo, key crypto.PubKey) error {
	if len(info.Addrs) != 1 || len(info.Addrs[0]) != 2 || info.Addrs[0][1].Code() != multiaddr.P_UDP {
		l.Consensus = append(l.Consensus, info)
		return nil
	}
	ip, err := manet.ToIP(info.Addrs[0])
	if err != nil {
		return err
	}
	port, err := strconv.Atoi(info.Addrs[0][1].Value())
	if err != nil {
		return err
	}
	return l.addDiscv5(key, ip, port)
}

func (l *List) addDiscv5(key crypto.PubKey, ip net.IP, port int) error {
	compressed, err := key.Raw()
	if err != nil {
		return err
	}
	public, err := ethcrypto.DecompressPubkey(compressed)
	if err != nil {
		return err
	}
	l.ENRs = append(l.ENRs, enode.NewV4(public, ip, 0, port))
	return nil
}
