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

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
)

// forgeryFilter fails to decode a block whose signature is wrong.
//
// Prysm would mark its root as bad. A root does not cover the signature, so whoever is first with such a copy
// could make the node reject the real block's votes and all of its descendants.
type forgeryFilter struct {
	encoder.NetworkEncoding
	chain proposers
}

// proposers are the validators of the head, and the blocks that they can build on.
type proposers interface {
	Holds(catchup.Root) bool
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
	if !f.chain.knowsValidator(signed.Block().ProposerIndex()) {
		// Prysm would load the parent's state, which can take a replay, before it rejects such a block.
		if f.chain.Holds(signed.Block().ParentRoot()) {
			return errUnknownProposer
		}
		// The node may be behind, so Prysm judges it. Hashing the block here would be wasted.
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
