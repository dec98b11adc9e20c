// Package keys derives a node's identities from its master secret, and signs with them.
//
// The master secret gives a scalar on the Baby Jubjub curve. The scalar's public point is the NetPk, which is also the
// node's libp2p identity. A hash of the scalar is the stake secret, and a hash of that is the StakeID under which the
// deposit is made. A share is a point on a line through the stake secret, so Recover finds that secret from two shares
// of one round.
package keys

import (
	"crypto/rand"
	"fmt"
	"io"

	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/iden3/go-iden3-crypto/babyjub"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

// These tags separate the hashes' domains. They match circuits/identity.circom.
var (
	tagStake = field.Tag("aetherweave/1/stake")
	tagID    = field.Tag("aetherweave/1/id")
	tagShare = field.Tag("aetherweave/1/share")
)

// StakeID names a deposit in the contract.
type StakeID field.Element

func (id StakeID) String() string { return field.Element(id).String() }

// StakeSk is the preimage of a StakeID. Whoever knows it can slash that stake.
type StakeSk field.Element

// ID hashes the secret to the name of its stake.
func (s StakeSk) ID() StakeID { return StakeID(field.Poseidon(tagID, field.Element(s))) }

// Master is the 32 random bytes that everything else derives from.
type Master [32]byte

// Secret is a master secret with what it derives.
type Secret struct {
	master   Master
	scalar   field.Element // NetSk, below the subgroup order
	nonceKey [32]byte
	public   PublicKey
	stakeSk  StakeSk
}

// Generate draws a new master secret.
func Generate() *Secret {
	var master Master
	rand.Read(master[:])
	return Derive(master)
}

// Derive expands a master secret as circomlib's EdDSA does, then reduces the scalar, because the
// circuits accept only the reduced one.
func Derive(master Master) *Secret {
	scalar := babyjub.SkToBigInt((*babyjub.PrivateKey)(&master))
	scalar.Mod(scalar, subgroupOrder)

	s := &Secret{master: master, nonceKey: [32]byte(babyjub.Blake512(master[:])[32:])}
	scalar.FillBytes(s.scalar[:])
	point := mulBase(scalar)
	s.public.point.FromExtended(&point)
	s.public.packed = pack(&s.public.point)
	s.stakeSk = StakeSk(field.Poseidon(tagStake, s.scalar))
	return s
}

// Master returns the bytes to store.
func (s *Secret) Master() Master { return s.master }

// Scalar returns NetSk, the circuits' witness.
func (s *Secret) Scalar() field.Element { return s.scalar }

// Public returns the network key.
func (s *Secret) Public() *PublicKey { return &s.public }

// NetPk returns the network key's encoding.
func (s *Secret) NetPk() NetPk { return s.public.packed }

// StakeID returns the name under which this secret's deposit is made.
func (s *Secret) StakeID() StakeID { return s.stakeSk.ID() }

// StakeSk returns the secret that a slash publishes.
func (s *Secret) StakeSk() StakeSk { return s.stakeSk }

// Share evaluates the round's line at x. Two shares of one round give away the stake, so x must be in the journal
// before this is called.
func (s *Secret) Share(network field.Element, round uint64, x field.Element) field.Element {
	slope := field.Poseidon(tagShare, s.scalar, network, field.FromUint64(round)).Fr()
	at, intercept := x.Fr(), field.Element(s.stakeSk).Fr()
	slope.Mul(&slope, &at).Add(&slope, &intercept)
	return field.FromFr(&slope)
}

// Format keeps the secret out of logs, whatever the verb.
func (s Secret) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "secret of "+s.public.packed.String())
}

// Recover returns the intercept of the line through two shares, whose x must differ.
func Recover(x1, y1, x2, y2 field.Element) StakeSk {
	ax, ay, bx, by := x1.Fr(), y1.Fr(), x2.Fr(), y2.Fr()
	var rise, run, intercept fr.Element
	rise.Sub(&ay, &by)
	run.Sub(&ax, &bx)
	intercept.Div(&rise, &run).Mul(&intercept, &ax).Sub(&ay, &intercept)
	return StakeSk(field.FromFr(&intercept))
}
