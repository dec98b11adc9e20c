// Package schema is the SSZ shape of the messages. Package wire gives them types and checks.
package schema

//go:generate go tool sszgen --path schema.go --output schema_ssz.go

// NetRecord is a signed address with its proof of stake.
type NetRecord struct {
	NetPk      [32]byte  `ssz-size:"32"`
	StakeRoot  [32]byte  `ssz-size:"32"`
	StakeProof [128]byte `ssz-size:"128"`
	Timestamp  uint64
	Signature  [64]byte `ssz-size:"64"`
	Address    []byte   `ssz-max:"512"`
}

// Share is a point on a round's line, with its proof.
type Share struct {
	ReqCom [32]byte  `ssz-size:"32"`
	Value  [32]byte  `ssz-size:"32"`
	Proof  [128]byte `ssz-size:"128"`
}

// Commit is a share and its round.
type Commit struct {
	Round uint64
	Share *Share
}

// PeerRecord is a record and the latest commits heard from its key.
type PeerRecord struct {
	Record  *NetRecord
	Commits []*Commit `ssz-max:"3"`
}

// SlashProof is two shares of one round.
type SlashProof struct {
	NetPk  [32]byte `ssz-size:"32"`
	Round  uint64
	First  *Share
	Second *Share
}

// Credentials show that a request is within a staked node's quota.
type Credentials struct {
	Record   *NetRecord
	Share    *Share
	Position uint32
	Path     [][]byte `ssz-size:"?,32" ssz-max:"14"`
}

// Request asks for records.
type Request struct {
	Network     [32]byte `ssz-size:"32"`
	Round       uint64
	Seeds       [][]byte       `ssz-size:"?,16" ssz-max:"2"`
	Credentials []*Credentials `ssz-max:"1"`
}

// Response answers or refuses a request.
type Response struct {
	Refusal     uint8
	Records     []*PeerRecord `ssz-max:"20480"`
	SlashProofs []*SlashProof `ssz-max:"8"`
}

// Claim asks for an inbound place.
type Claim struct {
	Network     [32]byte `ssz-size:"32"`
	Round       uint64
	Salt        [32]byte `ssz-size:"32"`
	Credentials *Credentials
}

// Introduction is a guest's request with a proof of stake.
type Introduction struct {
	Network [32]byte `ssz-size:"32"`
	Round   uint64
	Seeds   [][]byte `ssz-size:"?,16" ssz-max:"2"`
	Record  *NetRecord
}

// NamedRequest is version 2's request, which is answered with short names.
type NamedRequest struct {
	Network      [32]byte `ssz-size:"32"`
	Round        uint64
	NameKey      [16]byte `ssz-size:"16"`
	Part         uint8
	Parts        uint8
	Seeds        [][]byte       `ssz-size:"?,16" ssz-max:"2"`
	Credentials  []*Credentials `ssz-max:"1"`
	Introduction []*NetRecord   `ssz-max:"1"`
}

// Announcement names what a Response would hold. Each list is its names, one after another.
type Announcement struct {
	Refusal     uint8
	WithCommits []byte `ssz-max:"348160"`
	Bare        []byte `ssz-max:"163840"`
	SlashProofs []byte `ssz-max:"64"`
}

// Stamp is the part of a NetRecord that changes in every round.
type Stamp struct {
	Timestamp uint64
	Signature [64]byte `ssz-size:"64"`
}

// Delivery holds what the caller has asked for.
type Delivery struct {
	Records     []*NetRecord  `ssz-max:"20480"`
	Stamps      []*Stamp      `ssz-max:"20480"`
	Commits     []*Commit     `ssz-max:"61440"`
	SlashProofs []*SlashProof `ssz-max:"8"`
}
