// Package prysmhost is Prysm's consensus host as the overlay needs it.
package prysmhost

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

const (
	dialTimeout = 5 * time.Second
	// A full peer takes a connection, and drops it once the handshake has had a second to finish.
	settlingTime = 1750 * time.Millisecond
	pinTag       = "aetherweave"
)

var (
	errOwnID     = fmt.Errorf("%w: it has this node's consensus key", aetherweave.ErrUnsuitable)
	errOtherFork = errors.New("it is on another fork")
	errHungUp    = errors.New("it hung up at once")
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

// Connections implements overlay.Host. A peer counts as inbound if any of its connections is.
func (h Host) Connections() (connections []overlay.Connection) {
	swarm := h.P2P.Host().Network()
	for _, id := range swarm.Peers() {
		c := overlay.Connection{ID: id, Trusted: h.P2P.Peers().IsTrustedPeers(id), Opened: time.Now()}
		for _, conn := range swarm.ConnsToPeer(id) {
			stat := conn.Stat()
			c.Inbound = c.Inbound || stat.Direction == network.DirInbound
			if stat.Opened.Before(c.Opened) {
				c.Opened = stat.Opened
			}
		}
		connections = append(connections, c)
	}
	return connections
}

// Limits are those at which Prysm would prune peers, and soon stop accepting them.
func (h Host) Limits() overlay.Limits {
	return overlay.Limits{Peers: int(h.P2P.Peers().ConnectedPeerLimit()), Inbound: h.P2P.Peers().InboundLimit()}
}

// Arrivals signals each new connection, and drops a signal that finds another waiting.
func (h Host) Arrivals() <-chan struct{} {
	arrivals := make(chan struct{}, 1)
	h.P2P.Host().Network().Notify(&network.NotifyBundle{ConnectedF: func(network.Network, network.Conn) {
		select {
		case arrivals <- struct{}{}:
		default:
		}
	}})
	return arrivals
}

// Objection implements overlay.Host.
func (h Host) Objection(c overlay.Candidate) error {
	switch {
	case c.ID == h.P2P.PeerID():
		return errOwnID
	case c.ENR != nil && !sameFork(h.Local.Node(), c.ENR) && !announces(c.ENR, currentFork()):
		return errOtherFork
	}
	return h.P2P.Peers().IsBad(c.ID)
}

// Faulted implements overlay.Host.
func (h Host) Faulted(id peer.ID) bool {
	faults, _ := h.P2P.Peers().Scorers().BadResponsesScorer().Count(id) // -1 for a peer that it has not met
	return faults > 0 || h.SaidGoodbye(id)
}

// SaidGoodbye reports a peer that Prysm would not dial yet. Slots pay no heed to that: it is an hour for
// one that has only restarted, and an attacker never says goodbye.
func (h Host) SaidGoodbye(id peer.ID) bool { return !h.P2P.Peers().IsReadyToDial(id) }

// Dial implements overlay.Host. It adds nothing to Prysm's peer store, which counts every ID against its
// address and refuses an address that has six. Prysm adds the peer itself, once it has answered.
func (h Host) Dial(ctx context.Context, c overlay.Candidate) error {
	// The slots decide when to try again. libp2p's own pause would outlast a claim.
	connecting, cancel := context.WithTimeout(network.WithForceDirectDial(ctx, pinTag), dialTimeout)
	defer cancel()
	if err := h.P2P.Host().Connect(connecting, c.AddrInfo); err != nil {
		return err
	}
	select {
	case <-time.After(settlingTime - h.connectedFor(c.ID)):
	case <-ctx.Done():
		return ctx.Err()
	}
	if !h.Connected(c.ID) {
		return errHungUp
	}
	h.Refresh(c)
	return nil
}

func (h Host) connectedFor(id peer.ID) (longest time.Duration) {
	for _, conn := range h.P2P.Host().Network().ConnsToPeer(id) {
		longest = max(longest, time.Since(conn.Stat().Opened))
	}
	return longest
}

// Refresh implements overlay.Host. Prysm reads a peer's subnets and custody from its ENR.
func (h Host) Refresh(c overlay.Candidate) {
	if c.ENR != nil {
		h.P2P.Peers().UpdateENR(c.ENR.Record(), c.ID)
	}
}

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
