package engine

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// PrivateTable returns the last finished sample, or else this round's, in random order.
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

// Remembered returns peers from earlier rounds and runs, in random order.
func (n *Node) Remembered() []Peer {
	peers := n.book.rememberedPeers()
	shuffle(peers, rand.Shuffle)
	return peers
}

// ReservationHolders returns the stakers with a reservation at this node, the latest first and without endpoints.
func (n *Node) ReservationHolders() []Peer {
	var records []*wire.NetRecord
	n.readCore(func(c *core.Core, _ time.Time) { records = c.ReservationHolders() })
	holders := make([]Peer, len(records))
	for i, record := range records {
		holders[i] = Peer{Contact: Contact{NetPk: record.NetPk}, Address: slices.Clone(record.Address)}
	}
	return holders
}

// Denied reports whether the node holds proof that a key has cheated.
func (n *Node) Denied(key keys.NetPk) (denied bool) {
	n.readCore(func(c *core.Core, _ time.Time) { denied = c.IsDenied(key) })
	return denied
}

// SetContacts replaces the configured contacts.
func (n *Node) SetContacts(contacts []Contact) { n.book.configure(contacts) }

// Suggest takes a contact from an untrusted source.
func (n *Node) Suggest(contact Contact) { n.book.suggest(contact) }

// Resolve asks a contact for its address payload.
func (n *Node) Resolve(ctx context.Context, contact Contact) (Peer, error) {
	if !n.cfg.passesFilter(contact.Endpoint.Addr()) {
		return Peer{}, errFiltered
	}
	address, err := n.host.AskAddress(ctx, contact.NetPk, contact.Endpoint)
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

// readCore runs read in a turn with the core. It does nothing until the contract has been read.
func (n *Node) readCore(read func(c *core.Core, now time.Time)) {
	if member := n.member.Load(); member != nil {
		member.core.with(read)
	}
}
