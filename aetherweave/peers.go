package aetherweave

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/peerfile"
)

// PrivateTable returns, in random order, a uniform sample of the stakers that no peer has learnt
// (unless the seed mode is open). It is the last finished round's, or what this round has brought if
// that had none. The sample changes every round, which is no reason to drop a connection: an Overlay
// knows when to.
func (n *Node) PrivateTable() []Peer {
	var records []*wire.NetRecord
	n.withCore(func(c *core.Core, _ time.Time) {
		if records = c.Sample(); len(records) == 0 {
			records = c.PrivateTable()
		}
	})
	peers := n.peersOf(records)
	shuffle(peers, rand.Shuffle)
	return peers
}

// peersOf leaves out the records whose address may not be dialled.
func (n *Node) peersOf(records []*wire.NetRecord) (peers []Peer) {
	for _, record := range records {
		if peer, ok := n.peer(NetPk(record.NetPk), record.Address); ok {
			peers = append(peers, peer)
		}
	}
	return peers
}

// Remembered returns peers from earlier rounds and runs, in random order. They are what a node has
// until it can read the stake root, and come with no guarantee.
func (n *Node) Remembered() []Peer {
	n.mu.Lock()
	remembered := n.remembered
	n.mu.Unlock()
	var peers []Peer
	for _, entry := range remembered {
		if peer, ok := n.peer(NetPk(entry.NetPk), entry.Address); ok && !n.Denied(peer.NetPk) {
			peers = append(peers, peer)
		}
	}
	shuffle(peers, rand.Shuffle)
	return peers
}

// Denied reports whether the node holds proof that a key has cheated.
func (n *Node) Denied(key NetPk) (denied bool) {
	n.withCore(func(c *core.Core, _ time.Time) { denied = c.IsDenied(keys.NetPk(key)) })
	return denied
}

// peer is the one way from a record to an address that may be dialled.
func (n *Node) peer(key NetPk, address []byte) (Peer, bool) {
	endpoint, err := n.cfg.Addresses.Endpoint(key, address)
	if err != nil || endpoint.Port() == 0 || !n.cfg.mayFollow(endpoint.Addr()) {
		return Peer{}, false
	}
	return Peer{Contact: Contact{NetPk: key, Endpoint: endpoint}, Address: slices.Clone(address)}, true
}

// remember takes the gossip table only: remembered peers get heartbeats, which they can observe.
func (n *Node) remember(gossipTable []*wire.NetRecord, wellConnected bool) {
	// Only the heartbeat's goroutine writes n.remembered, so it may read without the lock.
	merged := peerfile.Merge(n.remembered, gossipTable, wellConnected)
	if reflect.DeepEqual(merged, n.remembered) || len(merged) == 0 {
		return
	}
	n.mu.Lock()
	n.remembered = merged
	n.mu.Unlock()
	err := peerfile.Save(n.peersPath(), merged)
	if err != nil {
		err = fmt.Errorf("cannot save remembered peers: %w", err)
	}
	n.problems.report(peersProblem, err)
}

// The name leaves out the chain ID, which a node whose endpoint is down does not know.
func (n *Node) peersPath() string {
	return filepath.Join(n.cfg.DataDir, fmt.Sprintf("peers-%x.json", n.cfg.Contract[:8]))
}

func shuffle[Item Peer | Contact](items []Item, with func(n int, swap func(i, j int))) {
	with(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}
