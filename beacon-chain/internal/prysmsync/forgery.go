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

// forgeryFilter is a network encoding that refuses to decode a block with a wrong signature.
//
// Prysm would mark such a block's root as bad, but a root does not cover the signature. So a peer that was first with a
// forged copy could make the node reject the real block's attestations and all of its descendants.
type forgeryFilter struct {
	encoder.NetworkEncoding
	chain proposers
}

// proposers is what forgeryFilter needs from the chain: the validators of the head state, and the blocks in fork
// choice.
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

// refuseForged returns an error for a block with a wrong signature, and for a block by an unknown proposer on a known
// parent. It lets every other message pass.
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
		// The node may be behind and not know the proposer yet, so the block is left to Prysm. Hashing it here would be
		// wasted.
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
