package wire

import (
	"encoding/binary"

	"github.com/dchest/siphash"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// NameKey keys the short names of one exchange. The caller draws a new one for each, so that no peer can
// prepare a body that takes another's name.
type NameKey [16]byte

// Locator is the start of a key. It only says where to look, so a collision costs a comparison.
type Locator [3]byte

// LocatorOf returns a key's locator.
func LocatorOf(key keys.NetPk) Locator { return Locator(key[:]) }

// Tag is three bytes of a keyed hash. The zero tag stands for nothing.
type Tag [3]byte

// RecordName stands for a PeerRecord.
type RecordName struct {
	Locator Locator
	// Profile is a short hash of the record's profile. A caller that holds that profile needs at most the stamp.
	Profile [2]byte
	// Version is a short hash of the whole record.
	Version Tag
	// Commits names the record's commits. Unused tags are zero, and come last.
	Commits [MaxCommits]Tag
}

// ProofName stands for a SlashProof.
type ProofName struct {
	Locator Locator
	Tag     [5]byte
}

// Stamp is the part of a record that is new in every round. The rest is its profile, which lasts for a stake epoch.
type Stamp struct {
	Timestamp int64
	Signature keys.Signature
}

// Stamp returns the record's stamp.
func (r *NetRecord) Stamp() Stamp { return Stamp{Timestamp: r.Timestamp, Signature: r.Signature} }

// Stamped returns a new record with r's profile and the given stamp.
func (r *NetRecord) Stamped(stamp Stamp) *NetRecord {
	stamped := *r
	stamped.Timestamp = stamp.Timestamp
	stamped.Signature = stamp.Signature
	stamped.StandsIn = false
	return &stamped
}

// SameProfile reports whether two records differ in their stamps at most.
func (r *NetRecord) SameProfile(other *NetRecord) bool {
	sameStake := r.StakeRoot == other.StakeRoot && r.StakeProof == other.StakeProof
	return r.NetPk == other.NetPk && sameStake && string(r.Address) == string(other.Address)
}

// The first byte of a hashed message says what kind of thing it names.
const (
	profileDomain = iota
	versionDomain
	commitDomain
	proofDomain
)

const commitSize = 200

// ProfileHash is a profile's keyed hash.
type ProfileHash [8]byte

// Short returns the part of the hash that is announced.
func (h ProfileHash) Short() [2]byte { return [2]byte(h[:]) }

func (k *NameKey) hash(message []byte) (sum [8]byte) {
	value := siphash.Hash(binary.LittleEndian.Uint64(k[:8]), binary.LittleEndian.Uint64(k[8:]), message)
	binary.LittleEndian.PutUint64(sum[:], value)
	return sum
}

// Profile hashes all of a record but its stamp.
func (k *NameKey) Profile(r *NetRecord) ProfileHash {
	message := make([]byte, 0, maxNetRecordSize)
	message = append(message, profileDomain)
	message = append(message, r.NetPk[:]...)
	message = append(message, r.StakeRoot[:]...)
	message = append(message, r.StakeProof[:]...)
	return k.hash(append(message, r.Address...))
}

// Version names the record that a profile and a stamp make.
func (k *NameKey) Version(profile ProfileHash, stamp Stamp) Tag {
	message := make([]byte, 0, 1+len(profile)+stampSize)
	message = append(message, versionDomain)
	message = append(message, profile[:]...)
	message = binary.LittleEndian.AppendUint64(message, uint64(stamp.Timestamp))
	sum := k.hash(append(message, stamp.Signature[:]...))
	return Tag(sum[:])
}

// Commit names a key's commit. It is never zero.
func (k *NameKey) Commit(owner keys.NetPk, commit *Commit) Tag {
	message := make([]byte, 0, 1+len(owner)+commitSize)
	message = append(message, commitDomain)
	message = append(message, owner[:]...)
	sum := k.hash(appendCommit(message, commit))
	sum[0] |= 1
	return Tag(sum[:])
}

// Proof names a slash proof.
func (k *NameKey) Proof(proof *SlashProof) ProofName {
	message := append([]byte{proofDomain}, proof.NetPk[:]...)
	message = appendCommit(message, proof.First)
	sum := k.hash(appendCommit(message, proof.Second))
	return ProofName{Locator: LocatorOf(proof.NetPk), Tag: [5]byte(sum[:])}
}

// Record names a record and its commits.
func (k *NameKey) Record(peer PeerRecord) RecordName {
	profile := k.Profile(peer.Record)
	name := RecordName{
		Locator: LocatorOf(peer.Record.NetPk),
		Profile: profile.Short(),
		Version: k.Version(profile, peer.Record.Stamp()),
	}
	for i, commit := range peer.Commits {
		name.Commits[i] = k.Commit(peer.Record.NetPk, commit)
	}
	return name
}

func appendCommit(to []byte, commit *Commit) []byte {
	to = binary.LittleEndian.AppendUint64(to, uint64(commit.Round))
	to = append(to, commit.ReqCom[:]...)
	to = append(to, commit.Share[:]...)
	return append(to, commit.Proof[:]...)
}
