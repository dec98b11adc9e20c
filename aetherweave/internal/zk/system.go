// Package zk proves and verifies the protocol's two relations.
package zk

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
	"github.com/aetherweave/aetherweave/circuits"
)

// A stake is proved once an epoch, and a share in every round.
const (
	keepStakeProver = 30 * time.Second
	keepShareProver = 48 * time.Hour
)

var errUnsatisfied = errors.New("the new proof does not verify: the proving key does not match the verifying key")

// System is both circuits with the keys of one ceremony. It is safe for concurrent use.
type System struct {
	Stake, Share *groth16.VerifyingKey

	stakeProver, shareProver *groth16.Prover
}

// Development returns the embedded keys, whose maker could forge stake.
var Development = sync.OnceValue(func() *System {
	system, err := Load(circuits.Artifacts())
	if err != nil {
		panic(err) // embedded, and loaded by every test
	}
	return system
})

// Load reads stake.zkey, stake.vkey.json, share.zkey and share.vkey.json.
func Load(ceremony fs.FS) (*System, error) {
	var s System
	var err error
	if s.stakeProver, s.Stake, err = loadCircuit(ceremony, "stake", stakeInputs, keepStakeProver); err != nil {
		return nil, err
	}
	if s.shareProver, s.Share, err = loadCircuit(ceremony, "share", shareInputs, keepShareProver); err != nil {
		return nil, err
	}
	return &s, nil
}

func loadCircuit(ceremony fs.FS, name string, inputs int, keep time.Duration) (*groth16.Prover, *groth16.VerifyingKey, error) {
	if _, err := fs.Stat(ceremony, name+".zkey"); err != nil {
		return nil, nil, err
	}
	vkey, err := fs.ReadFile(ceremony, name+".vkey.json")
	if err != nil {
		return nil, nil, err
	}
	key, err := groth16.ParseVerifyingKey(vkey, inputs)
	if err != nil {
		return nil, nil, fmt.Errorf("%s.vkey.json: %w", name, err)
	}
	return groth16.NewProver(reader(circuits.Artifacts(), name+".wasm"), reader(ceremony, name+".zkey"), keep), key, nil
}

func reader(files fs.FS, name string) func() ([]byte, error) {
	return func() ([]byte, error) { return fs.ReadFile(files, name) }
}

// KeysHash is what the contract holds, so that all nodes verify with the same keys.
func (s *System) KeysHash() [32]byte {
	return sha256.Sum256(slices.Concat(s.Stake.Bytes(), s.Share.Bytes()))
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
