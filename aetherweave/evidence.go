package aetherweave

import (
	"errors"
	"math/big"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/evidencefile"
)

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

// Evidence returns what the node has gathered on this network, in this run and earlier ones.
func (n *Node) Evidence() (all []Evidence) {
	for _, held := range n.engine.Evidence() {
		all = append(all, publicEvidence(held))
	}
	return all
}

func publicEvidence(held evidencefile.Evidence) Evidence {
	return Evidence{
		ChainID:     held.ChainID,
		Contract:    held.Contract,
		Offender:    NetPk(held.Proof.NetPk),
		Round:       uint64(held.Proof.First.Round),
		StakeSecret: common.Hash(held.StakeSk),
		StakeID:     common.Hash(held.StakeID),
		proof:       held.Proof,
	}
}

// MarshalJSON implements json.Marshaler.
func (e Evidence) MarshalJSON() ([]byte, error) {
	if e.proof == nil {
		return nil, errors.New("evidence without a slash proof")
	}
	return evidencefile.New(e.ChainID, e.Contract, e.proof).MarshalJSON()
}

// UnmarshalJSON recovers the stake secret. It does not verify the share proofs: a secret that the
// contract accepts is proof enough.
func (e *Evidence) UnmarshalJSON(data []byte) error {
	read, err := evidencefile.Decode(data)
	if err != nil {
		return err
	}
	*e = publicEvidence(read)
	return nil
}
