package awenr

import (
	"bytes"
	"slices"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"
)

// noDials is the entry's third field for a node that takes no dials: the integer 1. Earlier releases skip that field,
// and never write it.
var noDials = rlp.RawValue{0x01}

// TakesDials reports whether the node takes dials, which it does unless the entry says otherwise.
func (e Entry) TakesDials() bool { return len(e.Rest) == 0 || !bytes.Equal(e.Rest[0], noDials) }

// WithDials returns a copy of our own entry that says whether the node takes dials.
func (e Entry) WithDials(takes bool) Entry {
	e.Rest = nil
	if !takes {
		e.Rest = []rlp.RawValue{noDials}
	}
	return e
}

// EntryOf returns an ENR's "aw" entry, or the zero entry if it has none.
func EntryOf(node *enode.Node) (entry Entry) {
	_ = node.Load(&entry)
	return entry
}

// takesDials reports whether an ENR's node takes dials. A node without a consensus port, such as a pure bootnode, does
// not.
func takesDials(node *enode.Node) bool {
	hasPort := func(key string) bool { return node.Load(enr.WithEntry(key, new(uint16))) == nil }
	return EntryOf(node).TakesDials() && slices.ContainsFunc([]string{"tcp", "tcp6", "quic", "quic6"}, hasPort)
}

// SetTakesDials implements aetherweave.Reachability. It updates an ENR that was given to Publish. A caller of
// PublishRecord must read OwnTakesDials instead, and sign a new ENR itself.
func (a *Addresses) SetTakesDials(takes bool) {
	a.ownTakesDials.Store(takes)
	if local := a.local.Load(); local != nil {
		local.Set(EntryOf(local.Node()).WithDials(takes))
	}
}

// OwnTakesDials returns what SetTakesDials was last told.
func (a *Addresses) OwnTakesDials() bool { return a.ownTakesDials.Load() }

// TakesDials implements aetherweave.Reachability.
func (a *Addresses) TakesDials(payload []byte) bool {
	known, err := a.summaryOf(payload)
	return err == nil && known.takesDials
}
