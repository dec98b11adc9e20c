// Package prysmhost adapts Prysm's p2p service, the consensus host, to the rest of this program.
//
// Host implements overlay.Host with Prysm's peer store and libp2p's swarm. It dials and scores peers (host.go), filters
// them by fork (fork.go), and works out which subnets need peers (subnets.go).
//
// The package also does what Prysm leaves undone without discv5, or does only at its start. It builds the ENR (enr.go),
// keeps the listeners on the machine's current address (listen.go), and detects a clock change that has stopped Prysm's
// slot tickers (timers.go).
package prysmhost

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers/peerdata"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

const (
	dialTimeout = 5 * time.Second
	// settlingTime is how long a connection must last for a dial to count as a success. A full node of an earlier
	// release accepts a connection, and drops it a second later.
	settlingTime = 1750 * time.Millisecond
	// handshakeTime is a little more than the ten seconds that Prysm gives an inbound peer to send its status.
	handshakeTime = 12 * time.Second
)

var (
	errOwnID     = fmt.Errorf("%w: it has this node's consensus key", aetherweave.ErrUnsuitable)
	errOtherFork = errors.New("it is on another fork")
	errHungUp    = errors.New("it hung up at once")
)

// Host implements overlay.Host.
type Host struct {
	P2P *p2p.Service
	// Store is the store behind P2P.Peers.
	Store *peerdata.Store
	Local *enode.LocalNode
}

// Candidate reads an ENR's consensus addresses. It returns false if there are none, as for a pure bootnode.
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

// Allows reports whether --p2p-allowlist and --p2p-denylist allow an address.
func (h Host) Allows(address netip.Addr) bool {
	ip, err := manet.FromIP(address.AsSlice())
	return err == nil && h.P2P.InterceptAddrDial("", ip)
}

// Connected implements overlay.Host.
func (h Host) Connected(id peer.ID) bool {
	return h.P2P.Host().Network().Connectedness(id) == network.Connected
}

// Connections implements overlay.Host. A peer counts as inbound if any of its connections is.
func (h Host) Connections() (connections []overlay.Connection) {
	swarm := h.P2P.Host().Network()
	for _, id := range swarm.Peers() {
		c := overlay.Connection{ID: id, Trusted: h.Trusted(id), Opened: time.Now()}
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

// Limits returns the peer counts beyond which Prysm would prune peers, and soon stop accepting them.
func (h Host) Limits() overlay.Limits {
	return overlay.Limits{Peers: int(h.P2P.Peers().ConnectedPeerLimit()), Inbound: h.P2P.Peers().InboundLimit()}
}

// Arrivals returns a channel that signals new connections. Signals that have not been received yet are merged into one.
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

// CheckCandidate implements overlay.Host.
func (h Host) CheckCandidate(c overlay.Candidate) error {
	switch {
	case c.ID == h.P2P.PeerID():
		return errOwnID
	case c.ENR != nil && !sameFork(h.Local.Node(), c.ENR) && !announces(c.ENR, currentFork()):
		return errOtherFork
	}
	return h.P2P.Peers().IsBad(c.ID)
}

// HasFaults implements overlay.Host.
func (h Host) HasFaults(id peer.ID) bool {
	faults, _ := h.P2P.Peers().Scorers().BadResponsesScorer().Count(id) // -1 for a peer that it has not met
	return faults > 0 || h.SaidGoodbye(id)
}

// SaidGoodbye reports whether Prysm would wait before it dials a peer again, as it does after a goodbye. Overlay peers
// are dialled regardless: the wait is an hour for a peer that has only restarted, and an attacker never says goodbye.
func (h Host) SaidGoodbye(id peer.ID) bool { return !h.P2P.Peers().IsReadyToDial(id) }

// Dial implements overlay.Host. It adds nothing to Prysm's peer store, because a staker's record can name any key and
// address. Prysm adds the peer itself, once the peer has answered.
func (h Host) Dial(ctx context.Context, c overlay.Candidate) error {
	// The dial bypasses libp2p's back-off, which would outlast a reservation. The lottery decides when to try again.
	connecting, cancel := context.WithTimeout(network.WithForceDirectDial(ctx, "aetherweave"), dialTimeout)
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

// Trusted implements overlay.Host.
func (h Host) Trusted(id peer.ID) bool { return h.P2P.Peers().IsTrustedPeers(id) }

// ResetScore implements overlay.Host. It also drops the peer's metadata, because a restart may have lowered its
// sequence number.
func (h Host) ResetScore(id peer.ID) {
	h.Store.Lock()
	defer h.Store.Unlock()
	if known, ok := h.Store.PeerData(id); ok {
		known.BadResponses = 0
		known.ChainStateValidationError = nil
		known.GossipScore = 0
		known.MetaData = nil
		known.NextValidTime = time.Time{}
	}
}

// Reconcile corrects Prysm's state for connected peers that it has marked as disconnected. That happens when a peer's
// new connection overtakes the end of its last one. Prysm would never poll such a peer, nor ask it for anything.
func (h Host) Reconcile() {
	for _, c := range h.Connections() {
		state, err := h.P2P.Peers().ConnectionState(c.ID)
		status, _ := h.P2P.Peers().ChainState(c.ID) // nil if there is none
		if err == nil && state == peers.Disconnected && status != nil && time.Since(c.Opened) > handshakeTime {
			h.P2P.Peers().SetConnectionState(c.ID, peers.Connected)
		}
	}
}

// ForgetGone deletes Prysm's records of disconnected peers beyond twice its limit, the oldest status first.
//
// Prysm prunes to its limit only twice an hour. It never prunes bad peers, which free keys can create without end.
// ForgetGone leaves an excess because Prysm recounts the peers' addresses only when it has something to prune.
func (h Host) ForgetGone() {
	h.Store.Lock()
	defer h.Store.Unlock()
	known := h.Store.Peers()
	excess := len(known) - 2*h.Store.Config().MaxPeers
	if excess <= 0 {
		return
	}
	gone := slices.DeleteFunc(slices.Collect(maps.Keys(known)), func(id peer.ID) bool { return h.Connected(id) || h.Store.IsTrustedPeer(id) })
	slices.SortFunc(gone, func(a, b peer.ID) int { return known[a].ChainStateLastUpdated.Compare(known[b].ChainStateLastUpdated) })
	for _, id := range gone[:min(excess, len(gone))] {
		h.Store.DeletePeerData(id)
	}
}

// Disconnect implements overlay.Host. It spares the operator's own --peer list.
func (h Host) Disconnect(id peer.ID) {
	if !h.Trusted(id) {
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
