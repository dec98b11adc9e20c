package aetherweave

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const evidenceVersion = 1

// Evidence is two commitments that one key made in one round. Its JSON is the evidence file.
type Evidence struct {
	ChainID  *big.Int
	Contract common.Address
	Offender NetPk
	Round    uint64
	// StakeSecret is what the contract's slash takes, and StakeID the stake that it burns.
	StakeSecret, StakeID common.Hash

	proof *wire.SlashProof
}

// The fields after SlashProof follow from it, and are there for people to read.
type evidenceFile struct {
	Version    int            `json:"aetherweave_evidence"`
	ChainID    *big.Int       `json:"chain_id"`
	Contract   common.Address `json:"contract"`
	SlashProof hexutil.Bytes  `json:"slash_proof"`
	Offender   common.Hash    `json:"offender"`
	Round      uint64         `json:"round"`
	StakeID    common.Hash    `json:"stake_id"`
}

func newEvidence(chainID *big.Int, contract common.Address, proof *wire.SlashProof) Evidence {
	secret := proof.StakeSk()
	return Evidence{
		ChainID:     chainID,
		Contract:    contract,
		Offender:    NetPk(proof.NetPk),
		Round:       uint64(proof.First.Round),
		StakeSecret: common.Hash(secret),
		StakeID:     common.Hash(secret.ID()),
		proof:       proof,
	}
}

// MarshalJSON implements json.Marshaler.
func (e Evidence) MarshalJSON() ([]byte, error) {
	if e.proof == nil {
		return nil, errors.New("evidence without a slash proof")
	}
	proof, err := e.proof.Encode()
	if err != nil {
		return nil, err
	}
	return json.Marshal(evidenceFile{
		Version: evidenceVersion, ChainID: e.ChainID, Contract: e.Contract, SlashProof: proof,
		Offender: common.Hash(e.Offender), Round: e.Round, StakeID: e.StakeID,
	})
}

// UnmarshalJSON recovers the stake secret. It does not verify the share proofs: a secret that the
// contract accepts is proof enough.
func (e *Evidence) UnmarshalJSON(data []byte) error {
	var file evidenceFile
	if err := json.Unmarshal(data, &file); err != nil {
		return err
	}
	if file.Version != evidenceVersion || file.ChainID == nil {
		return fmt.Errorf("not AetherWeave evidence of format version %d", evidenceVersion)
	}
	proof, err := wire.DecodeSlashProof(file.SlashProof)
	if err != nil {
		return fmt.Errorf("slash proof: %w", err)
	}
	read := newEvidence(file.ChainID, file.Contract, proof)
	if read.StakeID != file.StakeID {
		return errors.New("damaged: the slash proof does not reveal the stake that the file names")
	}
	*e = read
	return nil
}
