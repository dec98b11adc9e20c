// Package zk proves and verifies the protocol's two relations. The stake proof shows that a key has a deposit under a
// root, without saying which. The share proof shows that a commit's share lies on the key's line for its round.
//
// A System holds both circuits with the keys of one ceremony. This package lays out each circuit's inputs, and package
// groth16 does the proving. Every new proof is verified before it is returned.
package zk

import (
	"errors"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

var errUnsatisfied = errors.New("the new proof does not verify: the proving key does not match the verifying key")

// System is both circuits with the keys of one ceremony. It is safe for concurrent use.
type System struct {
	Stake, Share *groth16.VerifyingKey

	stakeProver, shareProver *groth16.Prover
	provingDigests           []byte
}

// ProveStake proves that secret's stake is the leaf that path leads from.
func (s *System) ProveStake(secret *keys.Secret, root staketree.Root, path staketree.Path) (groth16.Proof, error) {
	proof, err := s.stakeProver.Prove(stakeSignals(secret, root, path))
	if err == nil && !s.Stake.Verify(StakeClaim(secret.Public(), root, &proof)) {
		return groth16.Proof{}, errUnsatisfied
	}
	return proof, err
}

// Commit computes and proves the share for reqCom. A second reqCom in one round forfeits the stake.
func (s *System) Commit(secret *keys.Secret, network wire.NetworkID, round wire.Round, reqCom wire.ReqCom) (*wire.Commit, error) {
	commit := &wire.Commit{
		Round:  round,
		ReqCom: reqCom,
		Share:  secret.Share(field.Element(network), uint64(round), field.Element(reqCom)),
	}
	var err error
	if commit.Proof, err = s.shareProver.Prove(shareSignals(secret, network, commit)); err != nil {
		return nil, err
	}
	if !s.Share.Verify(ShareClaim(secret.Public(), network, commit)) {
		return nil, errUnsatisfied
	}
	return commit, nil
}
