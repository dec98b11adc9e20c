package aetherweave

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// PrivateTable returns, in random order, a uniform sample of the stakers that no peer has learnt
// (unless the seed mode is open). It is the last finished round's, or what this round has brought if
// that had none. The sample changes every round, which is no reason to drop a connection: an Overlay
// knows when to.
func (n *Node) PrivateTable() []Peer {
	var records []*wire.NetRecord
	n.readCore(func(c *core.Core, _ time.Time) {
		records = c.Sample()
		if len(records) == 0 {
			records = c.PrivateTable()
		}
	})
	peers := n.book.peersOf(records)
	shuffle(peers, rand.Shuffle)
	return peers
}

// Remembered returns peers from earlier rounds and runs, in random order. They are what a node has
// until it can read the stake root, and come with no guarantee.
func (n *Node) Remembered() []Peer {
	peers := n.book.rememberedPeers()
	shuffle(peers, rand.Shuffle)
	return peers
}

// Claimants returns the stakers that have claimed a place among this node's inbound peers, the latest
// claim first. An application that is full should make room for them in that order, or free keys can keep
// stakers out. They chose this node, so they are no fair sample, and their endpoints are left out.
func (n *Node) Claimants() []Peer {
	var records []*wire.NetRecord
	n.readCore(func(c *core.Core, _ time.Time) { records = c.Claimants() })
	claimants := make([]Peer, len(records))
	for i, record := range records {
		claimants[i] = Peer{Contact: Contact{NetPk: NetPk(record.NetPk)}, Address: slices.Clone(record.Address)}
	}
	return claimants
}

// Denied reports whether the node holds proof that a key has cheated.
func (n *Node) Denied(key NetPk) (denied bool) {
	n.readCore(func(c *core.Core, _ time.Time) { denied = c.IsDenied(keys.NetPk(key)) })
	return denied
}

// SetContacts replaces Config.Contacts from the next round on, as when a contact's name has moved.
func (n *Node) SetContacts(contacts []Contact) { n.book.configure(contacts) }

// Suggest offers a contact from a source that anyone can write to, such as discv5. The node keeps
// the latest few, and tries them when it hears too little.
func (n *Node) Suggest(contact Contact) { n.book.suggest(contact) }

// Resolve asks a contact for its address payload. It works before the node has read the contract,
// and shows nothing about the contact's stake.
func (n *Node) Resolve(ctx context.Context, contact Contact) (Peer, error) {
	if !n.cfg.passesFilter(contact.Endpoint.Addr()) {
		return Peer{}, errFiltered
	}
	address, err := n.host.AskAddress(ctx, keys.NetPk(contact.NetPk), contact.Endpoint)
	if err != nil {
		return Peer{}, err
	}
	endpoint, err := n.cfg.Addresses.Endpoint(contact.NetPk, address)
	if err != nil {
		return Peer{}, err
	}
	elsewhere := endpoint.Addr() != contact.Endpoint.Addr()
	if elsewhere && !n.cfg.mayFollow(endpoint.Addr()) {
		return Peer{}, errFiltered
	}
	return Peer{Contact: Contact{NetPk: contact.NetPk, Endpoint: endpoint}, Address: address}, nil
}

// readCore does nothing until the contract has been read.
func (n *Node) readCore(read func(c *core.Core, now time.Time)) {
	if member := n.member.Load(); member != nil {
		member.core.with(read)
	}
}
