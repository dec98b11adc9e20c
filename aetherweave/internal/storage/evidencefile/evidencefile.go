// Package evidencefile is the JSON in which a slash proof is kept and passed on.
package evidencefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const formatVersion = 1

// Evidence is a slash proof, the network that it was made on, and the stake that it reveals.
type Evidence struct {
	ChainID  *big.Int
	Contract common.Address
	Proof    *wire.SlashProof
	StakeSk  keys.StakeSk
	StakeID  keys.StakeID
}

// file is the JSON form. The fields after SlashProof follow from it, and are there for people to read.
type file struct {
	Version    int            `json:"aetherweave_evidence"`
	ChainID    *big.Int       `json:"chain_id"`
	Contract   common.Address `json:"contract"`
	SlashProof hexutil.Bytes  `json:"slash_proof"`
	Offender   common.Hash    `json:"offender"`
	Round      uint64         `json:"round"`
	StakeID    common.Hash    `json:"stake_id"`
}

// New returns the evidence for a slash proof, with the stake's secret recovered.
func New(chainID *big.Int, contract common.Address, proof *wire.SlashProof) Evidence {
	secret := proof.StakeSk()
	return Evidence{ChainID: chainID, Contract: contract, Proof: proof, StakeSk: secret, StakeID: secret.ID()}
}

// MarshalJSON implements json.Marshaler.
func (e Evidence) MarshalJSON() ([]byte, error) {
	proof, err := e.Proof.Encode()
	if err != nil {
		return nil, err
	}
	return json.Marshal(file{
		Version:    formatVersion,
		ChainID:    e.ChainID,
		Contract:   e.Contract,
		SlashProof: proof,
		Offender:   common.Hash(e.Proof.NetPk),
		Round:      uint64(e.Proof.First.Round),
		StakeID:    common.Hash(e.StakeID),
	})
}

// Decode reads an evidence file. It does not verify the share proofs.
func Decode(data []byte) (Evidence, error) {
	var f file
	if err := json.Unmarshal(data, &f); err != nil {
		return Evidence{}, err
	}
	if f.Version != formatVersion || f.ChainID == nil {
		return Evidence{}, fmt.Errorf("not AetherWeave evidence of format version %d", formatVersion)
	}
	proof, err := wire.DecodeSlashProof(f.SlashProof)
	if err != nil {
		return Evidence{}, fmt.Errorf("slash proof: %w", err)
	}
	read := New(f.ChainID, f.Contract, proof)
	if common.Hash(read.StakeID) != f.StakeID {
		return Evidence{}, errors.New("damaged: the slash proof does not reveal the stake that the file names")
	}
	return read, nil
}
