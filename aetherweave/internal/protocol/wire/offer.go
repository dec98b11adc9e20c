package wire

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// In version 2 a responder announces its response by name, the caller says which parts it wants, and the
// responder delivers those. The caller then has the very Response that version 1 would have carried.

// Sweep asks, beside the seeds' slices, for the rest of a table without its commits. It takes one of
// Parts equal parts of the keys. The zero Sweep asks for nothing more.
type Sweep struct {
	Part, Parts uint8
}

// Covers reports whether a key is in the part.
func (s Sweep) Covers(key *keys.NetPk) bool {
	return s.Parts > 0 && binary.LittleEndian.Uint16(key[:])%uint16(s.Parts) == uint16(s.Part)
}

// Announcement is a Response in short names. The records that have commits come first.
type Announcement struct {
	Refusal     Refusal
	Records     []RecordName
	SlashProofs []ProofName
}

// Want says which parts of an announced item the caller lacks.
type Want uint8

// The parts that can be wanted. A commit's bit is WantCommit shifted left by the commit's position.
const (
	WantStamp Want = 1 << iota
	// WantWhole is the record with its stamp, or the slash proof.
	WantWhole
	WantCommit
)

// Wants holds a Want for each announced record, and then one for each slash proof.
type Wants []Want

// Any reports whether there is something to deliver. If not, the exchange ends with the announcement.
func (w Wants) Any() bool {
	return slices.ContainsFunc(w, func(want Want) bool { return want != 0 })
}

// Available returns all the parts that can be wanted of the record.
func (n *RecordName) Available() Want {
	available := WantStamp | WantWhole
	for i, tag := range n.Commits {
		if tag != (Tag{}) {
			available |= WantCommit << i
		}
	}
	return available
}

// Delivery holds the wanted parts, each list in the order of the announcement.
type Delivery struct {
	Records     []*NetRecord
	Stamps      []Stamp
	Commits     []*Commit
	SlashProofs []*SlashProof
}

// Ask sends a caller's wants, and returns the delivery.
type Ask func(Wants) (*Delivery, error)

// Offer is the responder's side of an exchange.
type Offer struct {
	Announcement
	records []PeerRecord
	proofs  []*SlashProof
}

// NewOffer returns the offer of a response, with its items named under the caller's key.
func NewOffer(key NameKey, response *Response) *Offer {
	o := &Offer{records: make([]PeerRecord, 0, len(response.Records)), proofs: response.SlashProofs}
	for _, withCommits := range []bool{true, false} {
		for _, peer := range response.Records {
			if withCommits == (len(peer.Commits) > 0) {
				o.records = append(o.records, peer)
			}
		}
	}

	o.Refusal = response.Refusal
	o.Records = make([]RecordName, len(o.records))
	for i, peer := range o.records {
		o.Records[i] = key.Record(peer)
	}
	for _, proof := range o.proofs {
		o.SlashProofs = append(o.SlashProofs, key.Proof(proof))
	}
	return o
}

var errWants = errors.New("wants that do not fit the announcement")

// Deliver returns the wanted parts. It never gives more than the Response holds, whatever is wanted.
func (o *Offer) Deliver(wants Wants) (*Delivery, error) {
	if len(wants) != len(o.records)+len(o.proofs) {
		return nil, malformed(errWants)
	}
	delivery := &Delivery{}
	for i, peer := range o.records {
		want := wants[i]
		twice := want&WantStamp != 0 && want&WantWhole != 0
		if twice || want&^o.Records[i].Available() != 0 {
			return nil, malformed(errWants)
		}
		delivery.add(peer, want)
	}
	for i, want := range wants[len(o.records):] {
		if want&^WantWhole != 0 {
			return nil, malformed(errWants)
		}
		if want != 0 {
			delivery.SlashProofs = append(delivery.SlashProofs, o.proofs[i])
		}
	}
	return delivery, nil
}

func (d *Delivery) add(peer PeerRecord, want Want) {
	if want&WantWhole != 0 {
		d.Records = append(d.Records, peer.Record)
	}
	if want&WantStamp != 0 {
		d.Stamps = append(d.Stamps, peer.Record.Stamp())
	}
	for i, commit := range peer.Commits {
		if want&(WantCommit<<i) != 0 {
			d.Commits = append(d.Commits, commit)
		}
	}
}
