package companion

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common/hexutil"
	ethcrypto "github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// prysmLacksENR is the error with which Prysm fails its whole identity route while its discv5 is off.
const prysmLacksENR = "Could not obtain enr"

// identity is the response of a client's identity route. While discv5 is off, Teku and Lodestar leave out the ENR, and
// Prysm gives nothing at all.
type identity struct {
	PeerID    string `json:"peer_id"`
	ENR       string
	Addresses []string `json:"p2p_addresses"`
	// Metadata is decoded only for a client that has no ENR.
	Metadata json.RawMessage
}

type metadata struct {
	Attnets, Syncnets hexutil.Bytes
	Custody           quantity `json:"custody_group_count"`
}

func (a *api) identity(ctx context.Context) (identity, error) {
	reply, err := get[envelope[identity]](ctx, a, "/eth/v1/node/identity")
	var refused *refusal
	if errors.As(err, &refused) && strings.Contains(refused.body, prysmLacksENR) {
		return identity{}, nil
	}
	return reply.Data, err
}

func (i identity) record() (*enode.Node, error) {
	record, err := enode.Parse(enode.ValidSchemes, strings.TrimRight(i.ENR, "="))
	if err != nil {
		return nil, fmt.Errorf("the client's ENR: %w", err)
	}
	return record, nil
}

func (i identity) metadata() (m metadata, err error) {
	if i.Metadata != nil && json.Unmarshal(i.Metadata, &m) != nil {
		return m, errors.New("the metadata in its identity is not a beacon API's")
	}
	return m, nil
}

// endpoints returns the client's addresses for TCP or for QUIC. One that is given by name has the unspecified IP.
func (i identity) endpoints(protocol int) (endpoints []netip.AddrPort) {
	for _, text := range i.Addresses {
		address, err := multiaddr.NewMultiaddr(text)
		if err != nil {
			continue
		}
		digits, _ := address.ValueForProtocol(protocol) // empty if it has none
		port, _ := strconv.ParseUint(digits, 10, 16)
		if port == 0 {
			continue
		}
		ip := netip.IPv4Unspecified()
		if given, err := manet.ToIP(address); err == nil {
			ip, _ = netip.AddrFromSlice(given)
		}
		endpoints = append(endpoints, netip.AddrPortFrom(ip.Unmap(), uint16(port)))
	}
	return endpoints
}

// nodeID converts libp2p's name for a key into discv5's.
func nodeID(id peer.ID) (enode.ID, error) {
	key, err := id.ExtractPublicKey()
	if err != nil || key.Type() != crypto.Secp256k1 {
		return enode.ID{}, fmt.Errorf("the peer ID %s is not that of a secp256k1 key", id)
	}
	compressed, err := key.Raw()
	if err != nil {
		return enode.ID{}, err
	}
	public, err := ethcrypto.DecompressPubkey(compressed)
	if err != nil {
		return enode.ID{}, err
	}
	return enode.PubkeyToIDV4(public), nil
}
