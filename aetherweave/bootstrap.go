package aetherweave

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

const maxSuggestions = 64

// SetContacts replaces Config.Contacts from the next round on, as when a contact's name has moved.
func (n *Node) SetContacts(contacts []Contact) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cfg.Contacts = slices.Clone(contacts)
}

// Suggest offers a contact from a source that anyone can write to, such as discv5. The node keeps
// the latest few, and tries them when it hears too little.
func (n *Node) Suggest(contact Contact) {
	if !n.cfg.mayFollow(contact.Endpoint.Addr()) {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if !slices.Contains(n.suggested, contact) {
		n.suggested = append(n.suggested[max(len(n.suggested)+1-maxSuggestions, 0):], contact)
	}
}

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
	if endpoint.Addr() != contact.Endpoint.Addr() && !n.cfg.mayFollow(endpoint.Addr()) {
		return Peer{}, errFiltered
	}
	return Peer{Contact: Contact{NetPk: contact.NetPk, Endpoint: endpoint}, Address: address}, nil
}

// contacts lists whom a round may fall back on. The three sources take turns, so that none crowds
// out the others. Where they disagree on an endpoint, the more trusted one holds.
func (n *Node) contacts(choices *rand.Rand) ([]keys.NetPk, map[keys.NetPk]netip.AddrPort) {
	var remembered []Contact
	for _, peer := range n.Remembered() {
		remembered = append(remembered, peer.Contact)
	}
	n.mu.Lock()
	configured := slices.DeleteFunc(slices.Clone(n.cfg.Contacts), func(c Contact) bool { return !n.cfg.passesFilter(c.Endpoint.Addr()) })
	sources := [][]Contact{configured, remembered, slices.Clone(n.suggested)}
	n.mu.Unlock()

	endpoints := map[keys.NetPk]netip.AddrPort{}
	longest := 0
	for _, source := range slices.Backward(sources) {
		shuffle(source, choices.Shuffle)
		longest = max(longest, len(source))
		for _, contact := range source {
			endpoints[keys.NetPk(contact.NetPk)] = contact.Endpoint
		}
	}
	var order []keys.NetPk
	for turn := range longest {
		for _, source := range sources {
			if turn < len(source) {
				order = append(order, keys.NetPk(source[turn].NetPk))
			}
		}
	}
	return order, endpoints
}
