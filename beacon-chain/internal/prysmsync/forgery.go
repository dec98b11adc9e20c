package prysmsync

import (
	"context"
	"errors"
	"io"

	coreblocks "github.com/OffchainLabs/prysm/v6/beacon-chain/core/blocks"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/interfaces"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ssz "github.com/prysmaticlabs/fastssz"
)

// forgeryFilter fails to decode a block whose signature is wrong.
//
// Prysm would mark its root as bad. A root does not cover the signature, so whoever is first with such a copy
// could make the node reject the real block's votes and all of its descendants.
type forgeryFilter struct {
	encoder.NetworkEncoding
	chain proposers
}

// proposers are the validators of the head.
type proposers interface {
	knowsValidator(primitives.ValidatorIndex) bool
	checkSignature(context.Context, blocks.ROBlock) error
}

func (f forgeryFilter) DecodeGossip(data []byte, message ssz.Unmarshaler) error {
	if err := f.NetworkEncoding.DecodeGossip(data, message); err != nil {
		return err
	}
	return f.refuseForged(message)
}

func (f forgeryFilter) DecodeWithMaxLength(stream io.Reader, message ssz.Unmarshaler) error {
	if err := f.NetworkEncoding.DecodeWithMaxLength(stream, message); err != nil {
		return err
	}
	return f.refuseForged(message)
}

func (f forgeryFilter) refuseForged(message ssz.Unmarshaler) error {
	signed, isBlock := message.(interfaces.ReadOnlySignedBeaconBlock)
	if !isBlock {
		return nil
	}
	// Prysm judges a proposer that the head does not know yet. Hashing its block here would be wasted.
	if !f.chain.knowsValidator(signed.Block().ProposerIndex()) {
		return nil
	}
	block, err := blocks.NewROBlock(signed)
	if err != nil {
		return err
	}
	if err := f.chain.checkSignature(context.Background(), block); errors.Is(err, coreblocks.ErrInvalidSignature) {
		return err
	}
	return nil
}
