package awenr

import (
	"bytes"
	"slices"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"
)

// noDials is the integer 1, as the entry's third field. Earlier releases skip that field, and never write it.
var noDials = rlp.RawValue{0x01}

// TakesDials is true unless the entry says otherwise.
func (e Entry) TakesDials() bool { return len(e.Rest) == 0 || !bytes.Equal(e.Rest[0], noDials) }

// WithDials returns an entry of ours that says whether its node takes dials.
func (e Entry) WithDials(takes bool) Entry {
	e.Rest = nil
	if !takes {
		e.Rest = []rlp.RawValue{noDials}
	}
	return e
}

// EntryOf returns the zero entry for an ENR without one.
func EntryOf(node *enode.Node) (entry Entry) {
	_ = node.Load(&entry)
	return entry
}

// takesDials takes an ENR without a consensus port, which is a pure bootnode's, for a no.
func takesDials(node *enode.Node) bool {
	hasPort := func(key string) bool { return node.Load(enr.WithEntry(key, new(uint16))) == nil }
	return EntryOf(node).TakesDials() && slices.ContainsFunc([]string{"tcp", "tcp6", "quic", "quic6"}, hasPort)
}

// SetTakesDials implements aetherweave.Reachability. It changes an ENR from Publish. Whoever calls PublishRecord
// must ask OwnTakesDials, and sign a new one.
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
