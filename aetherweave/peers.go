package aetherweave

import (
	"context"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// PrivateTable returns a uniform sample of the stakers, in random order. No peer has learnt which stakers are in it,
// unless the seed mode is open. It is the sample of the last finished round, or the current round's so far if that one
// was empty.
//
// The sample changes in every round, which is no reason to drop a connection. An Overlay knows when to drop one.
func (n *Node) PrivateTable() []Peer { return publicPeers(n.engine.PrivateTable()) }

// Remembered returns peers from earlier rounds and runs, in random order. They are what a node has
// until it can read the stake root, and come with no guarantee.
func (n *Node) Remembered() []Peer { return publicPeers(n.engine.Remembered()) }

// Claimants returns the stakers that have reserved a place among this node's inbound peers, the latest reservation
// first. An application that is full should make room for them in that order, or free keys can keep stakers out. These
// stakers chose this node, so they are no fair sample, and their endpoints are left out.
func (n *Node) Claimants() []Peer { return publicPeers(n.engine.ReservationHolders()) }

// Denied reports whether the node holds proof that a key has cheated.
func (n *Node) Denied(key NetPk) (denied bool) { return n.engine.Denied(keys.NetPk(key)) }

// SetContacts replaces Config.Contacts from the next round on, as when a contact's name has moved.
func (n *Node) SetContacts(contacts []Contact) { n.engine.SetContacts(engineContacts(contacts)) }

// Suggest offers a contact from a source that anyone can write to, such as discv5. The node keeps
// the latest few, and tries them when it hears too little.
func (n *Node) Suggest(contact Contact) { n.engine.Suggest(contact.forEngine()) }

// Resolve asks a contact for its address payload. It works before the node has read the contract,
// and shows nothing about the contact's stake.
func (n *Node) Resolve(ctx context.Context, contact Contact) (Peer, error) {
	peer, err := n.engine.Resolve(ctx, contact.forEngine())
	return publicPeer(peer), err
}
