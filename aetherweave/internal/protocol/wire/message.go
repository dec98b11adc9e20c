// Package wire defines the protocol's messages and their encoding. docs/wire.md specifies both.
//
// A message is SSZ, framed with its length and compressed with snappy. Package schema has the SSZ shapes, and the
// Decode functions here check them and convert them to this package's types.
//
// In version 1 of the heartbeat, a Request gets a Response with whole records. In version 2, the responder sends an
// Announcement of short names, the caller sends its Wants, and the responder sends a Delivery of those parts.
//
// Messages are never changed once built, so tables and responses share them by pointer.
package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"math/big"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
)

// The protocols' names in libp2p's negotiation.
const (
	HeartbeatProtocol = "/aetherweave/heartbeat/1/ssz_snappy"
	// NamedProtocol is version 2 of the heartbeat. It also carries guests' requests and introductions.
	NamedProtocol = "/aetherweave/heartbeat/2/ssz_snappy"
	// AddressProtocol returns the responder's own address payload, to a node that knows no root yet.
	AddressProtocol = "/aetherweave/address/1/ssz_snappy"
	// ReservationProtocol asks the responder for a place among its inbound peers.
	ReservationProtocol = "/aetherweave/claim/1/ssz_snappy"
	// IntroductionProtocol is the heartbeat of a staker that may not commit yet.
	IntroductionProtocol = "/aetherweave/introduction/1/ssz_snappy"
	// DirectProtocol is a whole connection that carries one heartbeat, with no muxer.
	DirectProtocol = "/aetherweave/direct/1"
	// NamedDirectProtocol is DirectProtocol for version 2 of the heartbeat.
	NamedDirectProtocol = "/aetherweave/direct/2"
)

// The bounds of the lists, as in package schema.
const (
	MaxAddressSize = 512
	MaxCommits     = 3
	MaxPathLength  = 14
	MaxSeeds       = 2
	MaxRecords     = 20480
	MaxSlashProofs = 8
)

// NetworkID names one contract on one chain.
type NetworkID field.Element

// NewNetworkID derives a network's ID from its chain and contract.
func NewNetworkID(chainID *big.Int, contract common.Address) NetworkID {
	return NetworkID(field.Digest([]byte("aetherweave/1/network"), common.BigToHash(chainID).Bytes(), contract[:]))
}

// Round counts round lengths since the Unix epoch.
type Round uint64

// ReqCom commits to a round's recipients. It is never zero.
type ReqCom field.Element

// Seed selects a slice of the network.
type Seed [16]byte

// NoSlice returns the seeds of an introduction that asks only whether the responder has met its key in this round. An
// earlier release takes them for a slice like any other.
func NoSlice() []Seed { return []Seed{{}} }

// NetRecord binds an address to a staked key.
type NetRecord struct {
	NetPk      keys.NetPk
	Timestamp  int64 // Unix seconds
	StakeRoot  staketree.Root
	StakeProof groth16.Proof
	Address    []byte
	Signature  keys.Signature
	// StandsIn marks an older record that a cache gives in place of the version that a responder has named as fresh.
	// The cache has checked its signature. Only the private table takes such a record. The field is never sent.
	StandsIn bool
}

// Time returns when the record was signed.
func (r *NetRecord) Time() time.Time { return time.Unix(r.Timestamp, 0) }

// Digest is what the signature covers: the network and every other field.
func (r *NetRecord) Digest(network NetworkID) field.Element {
	timestamp := binary.LittleEndian.AppendUint64(nil, uint64(r.Timestamp))
	return field.Digest([]byte("aetherweave/1/record"), network[:], r.NetPk[:], r.StakeRoot[:], r.StakeProof[:], timestamp, r.Address)
}

// Commit is a key's commitment for one round, with the share that makes a second one costly.
type Commit struct {
	Round  Round
	ReqCom ReqCom
	Share  field.Element
	Proof  groth16.Proof
}

// PeerRecord is a record with commits that the sender has heard, and may not have verified.
type PeerRecord struct {
	Record  *NetRecord
	Commits []*Commit
}

// SlashProof is two commits of one key and round, with different ReqComs.
type SlashProof struct {
	NetPk         keys.NetPk
	First, Second *Commit
}

// StakeSk recovers the offender's stake secret. It is noise unless both share proofs verify.
func (p *SlashProof) StakeSk() keys.StakeSk {
	return keys.Recover(field.Element(p.First.ReqCom), p.First.Share, field.Element(p.Second.ReqCom), p.Second.Share)
}

// Opening shows one recipient's place under a ReqCom.
type Opening struct {
	Position uint32
	Path     [][32]byte
}

// Credentials show that a request is within a staked node's quota.
type Credentials struct {
	Record  *NetRecord
	Commit  *Commit // of the request's round
	Opening Opening
}

// Request asks for the records in the seeds' slices, or without seeds for the whole gossip table.
type Request struct {
	Network     NetworkID
	Round       Round
	Seeds       []Seed
	Credentials *Credentials // nil from a guest

	// Reservation, with Credentials and no seeds, makes this request a reservation of an inbound place.
	Reservation *Salt
	// Introduction, without Credentials, is the record of a staker that may not commit yet.
	Introduction *NetRecord

	// NameKey makes this a request of version 2. Only such a request has a Sweep.
	NameKey *NameKey
	Sweep   Sweep
}

// IsTwinCheck reports whether the request is an introduction with the seeds of NoSlice.
func (r *Request) IsTwinCheck() bool {
	return r.Introduction != nil && slices.Equal(r.Seeds, NoSlice())
}

// InVersion1 returns a request of version 1 that asks for at least as much. That version has no sweeps, so a sweep
// becomes a request for the whole table.
func (r *Request) InVersion1() *Request {
	older := *r
	older.NameKey = nil
	older.Sweep = Sweep{}
	if r.Sweep.Parts > 0 {
		older.Seeds = nil
	}
	return &older
}

// Protocol names the protocol that carries the request.
func (r *Request) Protocol() string {
	switch {
	case r.Reservation != nil:
		return ReservationProtocol
	case r.NameKey != nil:
		return NamedProtocol
	case r.Introduction != nil:
		return IntroductionProtocol
	}
	return HeartbeatProtocol
}

// Record returns the record that the requester shows, or nil for a guest without stake.
func (r *Request) Record() *NetRecord {
	if r.Credentials != nil {
		return r.Credentials.Record
	}
	return r.Introduction
}

// Salt hides a reservation's recipient from the other recipients, who may see the hash of its leaf in their openings.
type Salt [32]byte

// Blind returns the value that stands for a reservation's recipient in the commitment.
func (s Salt) Blind(recipient keys.NetPk) keys.NetPk {
	return sha256.Sum256(slices.Concat([]byte("aetherweave/1/claim"), s[:], recipient[:]))
}

// Response answers a request. A refusal carries nothing else.
type Response struct {
	Refusal     Refusal
	Records     []PeerRecord
	SlashProofs []*SlashProof
}
