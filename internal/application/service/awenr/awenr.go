// Package awenr uses an ENR as the address in an AetherWeave record.
//
// The record's signature covers the ENR, and the ENR's "aw" entry names the record's key. So each of the node's two
// keys vouches for the other. The entry also holds the port for heartbeats, and says whether the node takes dials.
// Addresses implements the library's interfaces on this, and caches the ENRs that it has verified.
package awenr

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

// cachedRecords is enough for every node in a network of ten thousand, or for both tables in one of a million.
const cachedRecords = 1 << 14

// Entry is the "aw" entry.
type Entry struct {
	NetPk aetherweave.NetPk
	Port  uint16
	// Rest holds the field that TakesDials reads, and lets later versions add more.
	Rest []rlp.RawValue `rlp:"tail"`
}

// ENRKey implements enr.Entry.
func (Entry) ENRKey() string { return "aw" }

// Contact reads where an ENR's node takes heartbeats.
func Contact(node *enode.Node) (aetherweave.Contact, error) {
	var entry Entry
	if err := node.Load(&entry); err != nil {
		return aetherweave.Contact{}, err
	}
	if !node.IPAddr().IsValid() || entry.Port == 0 {
		return aetherweave.Contact{}, errors.New("the ENR has no IP address or no discovery port")
	}
	return aetherweave.Contact{NetPk: entry.NetPk, Endpoint: netip.AddrPortFrom(node.IPAddr().Unmap(), entry.Port)}, nil
}

type payloadHash [sha256.Size]byte

// summary is what the node needs of every staker's ENR.
type summary struct {
	aetherweave.Contact
	takesDials bool
}

// Addresses implements aetherweave.Addresses and aetherweave.Reachability.
type Addresses struct {
	own           atomic.Pointer[func() *enode.Node]
	local         atomic.Pointer[enode.LocalNode]
	ownTakesDials atomic.Bool
	// contacts caches a summary of each verified ENR, because a record is renewed every round but its ENR seldom
	// changes. In time the node meets every staker's ENR, and a summary takes a fifth of the room of a parsed one.
	contacts *lru.Cache[payloadHash, summary]
	parsed   *lru.Cache[string, *enode.Node]
}

// NewAddresses returns an Addresses that has no address of its own yet.
func NewAddresses() *Addresses {
	return &Addresses{
		contacts: bounded.Cache[payloadHash, summary](cachedRecords, nil),
		parsed:   bounded.Cache[string, *enode.Node](cachedRecords, nil),
	}
}

// Publish makes local's current ENR the node's address from now on.
func (a *Addresses) Publish(local *enode.LocalNode) {
	a.local.Store(local)
	a.own.Store(new(local.Node))
}

// PublishRecord is Publish for an ENR that does not change. With nil the node has no address.
func (a *Addresses) PublishRecord(record *enode.Node) {
	if record == nil {
		a.own.Store(nil)
		return
	}
	a.own.Store(new(func() *enode.Node { return record }))
}

// Own implements aetherweave.Addresses.
func (a *Addresses) Own() []byte {
	current := a.own.Load()
	if current == nil {
		return nil
	}
	payload, _ := rlp.EncodeToBytes((*current)().Record()) // fails only for an unsigned record
	return payload
}

// Endpoint implements aetherweave.Addresses.
func (a *Addresses) Endpoint(key aetherweave.NetPk, payload []byte) (netip.AddrPort, error) {
	contact, err := a.summaryOf(payload)
	if err == nil && contact.NetPk != key {
		return netip.AddrPort{}, fmt.Errorf("the ENR vouches for %s", contact.NetPk)
	}
	return contact.Endpoint, err
}

func (a *Addresses) summaryOf(payload []byte) (summary, error) {
	hash := payloadHash(sha256.Sum256(payload))
	if known, ok := a.contacts.Get(hash); ok {
		return known, nil
	}
	node, err := Decode(payload)
	if err != nil {
		return summary{}, err
	}
	contact, err := Contact(node)
	if err != nil {
		return summary{}, err
	}
	known := summary{Contact: contact, takesDials: takesDials(node)}
	a.contacts.Add(hash, known)
	return known, nil
}

// Parse is Decode with a cache, for callers that go through a whole table repeatedly.
func (a *Addresses) Parse(payload []byte) (*enode.Node, error) {
	if node, ok := a.parsed.Get(string(payload)); ok {
		return node, nil
	}
	node, err := Decode(payload)
	if err == nil {
		a.parsed.Add(string(payload), node)
	}
	return node, err
}

// Decode reads a payload and checks its signature.
func Decode(payload []byte) (*enode.Node, error) {
	var record enr.Record
	if err := rlp.DecodeBytes(payload, &record); err != nil {
		return nil, err
	}
	return enode.New(enode.ValidSchemes, &record)
}
