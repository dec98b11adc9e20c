package aetherweave

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/rlp"
	"github.com/libp2p/go-libp2p/core/discovery"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// maxHostAddresses is enough for one address for each transport, and few enough to fit a record.
const maxHostAddresses = 3

// Discovery is a Node that finds peers for a go-libp2p host. A contract is one namespace, so the
// namespace arguments are ignored.
type Discovery struct {
	*Node
	host host.Host
}

var _ discovery.Discovery = (*Discovery)(nil)

// NewDiscovery is like New, with the host's addresses as the node's. It sets cfg.Addresses.
func NewDiscovery(ctx context.Context, h host.Host, cfg Config) (*Discovery, error) {
	if _, err := h.ID().ExtractPublicKey(); err != nil {
		return nil, fmt.Errorf("the host needs an Ed25519 or secp256k1 identity: %w", err)
	}
	addresses := &hostAddresses{host: h}
	cfg.Addresses = addresses
	node, err := New(ctx, cfg)
	if err != nil {
		return nil, err
	}
	return addresses.attach(node, cfg.Key.NetPk()), nil
}

// Advertise does nothing, since a staked node advertises itself in every round.
func (*Discovery) Advertise(context.Context, string, ...discovery.Option) (time.Duration, error) {
	return time.Hour, nil
}

// FindPeers returns a uniform draw from the private table. A program that keeps its connections needs
// NewHostOverlay instead.
func (d *Discovery) FindPeers(_ context.Context, _ string, options ...discovery.Option) (<-chan peer.AddrInfo, error) {
	var chosen discovery.Options
	if err := chosen.Apply(options...); err != nil {
		return nil, err
	}
	table := d.PrivateTable()
	if chosen.Limit > 0 {
		table = table[:min(chosen.Limit, len(table))]
	}
	found := make(chan peer.AddrInfo, len(table))
	defer close(found)
	for _, staker := range table {
		if info, _, err := parseHostPayload(staker.NetPk, staker.Address); err == nil && len(info.Addrs) > 0 {
			found <- info
		}
	}
	return found, nil
}

// hostPayload is the address in a Discovery's records, in RLP.
type hostPayload struct {
	Endpoint  string
	ID        []byte
	Addresses [][]byte
	// Signature is by the host's key, so that no staker can point another host's peer ID to a wrong address.
	Signature []byte
}

type hostAddresses struct {
	host host.Host
	node *Node
	key  NetPk
	// behindNAT leaves the host's addresses out of the payload. A payload without them says that its node takes no
	// dials.
	behindNAT atomic.Bool
}

// attach gives the addresses their node. It must be called before the node runs.
func (a *hostAddresses) attach(node *Node, key NetPk) *Discovery {
	a.node = node
	a.key = key
	return &Discovery{Node: node, host: a.host}
}

func (a *hostAddresses) SetTakesDials(takes bool) { a.behindNAT.Store(!takes) }

func (*hostAddresses) TakesDials(encoded []byte) bool {
	var payload hostPayload
	return rlp.DecodeBytes(encoded, &payload) == nil && len(payload.Addresses) > 0
}

func vouchFor(key NetPk) []byte { return append([]byte("aetherweave/1/host"), key[:]...) }

// Own returns the payload, which advertises one IP. That is the node's if it listens on a specific one, and otherwise
// the host's most reachable one.
func (a *hostAddresses) Own() []byte {
	listen := a.node.ListenAddress()
	addresses := a.host.Addrs()
	ip := listen.Addr()
	if ip.IsUnspecified() {
		if len(addresses) == 0 {
			return nil
		}
		ip = ipOf(mostReachable(addresses))
	}

	payload := hostPayload{Endpoint: netip.AddrPortFrom(ip, listen.Port()).String(), ID: []byte(a.host.ID())}
	for _, address := range addresses {
		if !a.behindNAT.Load() && ipOf(address) == ip && len(payload.Addresses) < maxHostAddresses {
			payload.Addresses = append(payload.Addresses, address.Bytes())
		}
	}
	hostKey := a.host.Peerstore().PrivKey(a.host.ID())
	signature, err := hostKey.Sign(vouchFor(a.key))
	if err != nil {
		return nil
	}
	payload.Signature = signature
	encoded, _ := rlp.EncodeToBytes(payload) // strings and bytes always encode
	return encoded
}

// mostReachable prefers a public address, and then any but loopback.
func mostReachable(addresses []multiaddr.Multiaddr) multiaddr.Multiaddr {
	notLoopback := func(address multiaddr.Multiaddr) bool { return !manet.IsIPLoopback(address) }
	for _, preferred := range []func(multiaddr.Multiaddr) bool{manet.IsPublicAddr, notLoopback} {
		if i := slices.IndexFunc(addresses, preferred); i >= 0 {
			return addresses[i]
		}
	}
	return addresses[0]
}

func (*hostAddresses) Endpoint(key NetPk, payload []byte) (netip.AddrPort, error) {
	_, endpoint, err := parseHostPayload(key, payload)
	return endpoint, err
}

func parseHostPayload(key NetPk, encoded []byte) (info peer.AddrInfo, endpoint netip.AddrPort, err error) {
	var payload hostPayload
	if err := rlp.DecodeBytes(encoded, &payload); err != nil {
		return info, endpoint, err
	}
	if endpoint, err = netip.ParseAddrPort(payload.Endpoint); err != nil {
		return info, endpoint, err
	}
	info.ID = peer.ID(payload.ID)
	hostKey, err := info.ID.ExtractPublicKey()
	if err != nil {
		return info, endpoint, err
	}
	if ok, _ := hostKey.Verify(vouchFor(key), payload.Signature); !ok {
		return info, endpoint, errors.New("the host does not vouch for this key")
	}
	for _, raw := range payload.Addresses {
		address, err := multiaddr.NewMultiaddrBytes(raw)
		// The node's address filter sees the endpoint alone, so the host must be at the same IP.
		if err != nil || ipOf(address) != endpoint.Addr() {
			return info, endpoint, errors.New("a host address is not at the node's IP")
		}
		info.Addrs = append(info.Addrs, address)
	}
	return info, endpoint, nil
}

// hostIDs returns the peer IDs in the stakers' payloads. It checks no signature, which would be too slow for every
// reservation in every second. A staker with a reservation that names another host only gives its own place away.
func hostIDs(stakers []Peer) (ids []peer.ID) {
	for _, staker := range stakers {
		var payload hostPayload
		if rlp.DecodeBytes(staker.Address, &payload) == nil {
			ids = append(ids, peer.ID(payload.ID))
		}
	}
	return ids
}

// ipOf returns the zero address for a multiaddr that does not begin with an IP.
func ipOf(address multiaddr.Multiaddr) netip.Addr {
	ip, _ := manet.ToIP(address)
	parsed, _ := netip.AddrFromSlice(ip)
	return parsed.Unmap()
}
