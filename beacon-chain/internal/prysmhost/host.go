// Package prysmhost is Prysm's consensus host as the overlay needs it.
package prysmhost

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

const (
	dialTimeout = 5 * time.Second
	pinTag      = "aetherweave"
)

var (
	errOwnID     = errors.New("it has this node's consensus key")
	errOtherFork = errors.New("it is on another fork")
	errSentAway  = errors.New("it said goodbye, and Prysm waits before it dials again")
)

// Host implements overlay.Host.
type Host struct {
	P2P   *p2p.Service
	Local *enode.LocalNode
}

// Candidate reads an ENR's consensus addresses, of which a pure bootnode has none.
func Candidate(node *enode.Node) (overlay.Candidate, bool) {
	if !node.IPAddr().IsValid() {
		return overlay.Candidate{}, false
	}
	addresses, err := p2p.PeersFromStringAddrs([]string{node.String()})
	if err != nil {
		return overlay.Candidate{}, false
	}
	infos, err := peer.AddrInfosFromP2pAddrs(addresses...)
	if err != nil || len(infos) != 1 {
		return overlay.Candidate{}, false
	}
	return overlay.Candidate{AddrInfo: infos[0], ENR: node}, true
}

// Allows applies --p2p-allowlist and --p2p-denylist.
func (h Host) Allows(address netip.Addr) bool {
	ip, err := manet.FromIP(address.AsSlice())
	return err == nil && h.P2P.InterceptAddrDial("", ip)
}

// Connected implements overlay.Host.
func (h Host) Connected(id peer.ID) bool {
	return h.P2P.Host().Network().Connectedness(id) == network.Connected
}

// PeerCount counts connections of every origin.
func (h Host) PeerCount() int { return len(h.P2P.Host().Network().Peers()) }

// Acceptable implements overlay.Host.
func (h Host) Acceptable(c overlay.Candidate) bool { return h.Objection(c) == nil }

// Objection says why a candidate is not to be dialled.
func (h Host) Objection(c overlay.Candidate) error {
	peers := h.P2P.Peers()
	switch {
	case c.ID == h.P2P.PeerID():
		return errOwnID
	case c.ENR != nil && !sameFork(h.Local.Node(), c.ENR):
		return errOtherFork
	case !h.Connected(c.ID) && !peers.IsReadyToDial(c.ID):
		return errSentAway
	}
	return peers.IsBad(c.ID)
}

// ForSubnetSearch leaves out peers that have failed before. A stopped node's record stays in the table
// until it expires, and Prysm would dial it every two seconds, score each failure, and refuse the node
// for hours once it is back.
func (h Host) ForSubnetSearch(table []overlay.Candidate) (nodes []*enode.Node) {
	for _, c := range table {
		if failures, _ := h.P2P.Peers().Scorers().BadResponsesScorer().Count(c.ID); failures <= 0 || h.Connected(c.ID) {
			nodes = append(nodes, c.ENR)
		}
	}
	return nodes
}

// Dial implements overlay.Host.
func (h Host) Dial(ctx context.Context, c overlay.Candidate) error {
	if h.Connected(c.ID) {
		return nil
	}
	// Prysm reads a peer's subnets and custody from the ENR that it was dialled with.
	var record *enr.Record
	if c.ENR != nil {
		record = c.ENR.Record()
	}
	h.P2P.Peers().Add(record, c.ID, c.Addrs[0], network.DirUnknown)
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	return h.P2P.Host().Connect(ctx, c.AddrInfo)
}

// Refresh implements overlay.Host.
func (h Host) Refresh(c overlay.Candidate) { h.P2P.Peers().UpdateENR(c.ENR.Record(), c.ID) }

// Pin implements overlay.Host.
func (h Host) Pin(id peer.ID, pinned bool) {
	if manager := h.P2P.Host().ConnManager(); pinned {
		manager.Protect(id, pinTag)
	} else {
		manager.Unprotect(id, pinTag)
	}
}

// Disconnect implements overlay.Host. It spares the operator's own --peer list.
func (h Host) Disconnect(id peer.ID) {
	if !h.P2P.Peers().IsTrustedPeers(id) {
		_ = h.P2P.Disconnect(id) // already gone, at worst
	}
}

// Ban implements overlay.Host. Prysm refuses a bad peer until its score has decayed.
func (h Host) Ban(id peer.ID) {
	scorer := h.P2P.Peers().Scorers().BadResponsesScorer()
	for range 2 * scorer.Params().Threshold {
		scorer.Increment(id)
	}
	h.Disconnect(id)
}

// Forgive takes one fault off every peer's count, as Prysm itself does once an hour.
func (h Host) Forgive() { h.P2P.Peers().Scorers().BadResponsesScorer().Decay() }
