package testbeacon

import (
	"context"
	"slices"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/helpers"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/signing"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/transition"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/state"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/crypto/bls"
	"github.com/OffchainLabs/prysm/v6/crypto/bls/common"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/OffchainLabs/prysm/v6/time/slots"
	ssz "github.com/prysmaticlabs/fastssz"
	"github.com/prysmaticlabs/go-bitfield"

	"github.com/aetherweave/aetherweave/internal/application/rig/testblocks"
)

const transactionBytes = 400

// propose returns the next slot's block, and the state after it.
func (c *Chain) propose(ctx context.Context, st state.BeaconState, parent [32]byte) (block blocks.ROBlock, after state.BeaconState, err error) {
	slot := st.Slot() + 1
	if st, err = transition.ProcessSlots(ctx, st, slot); err != nil {
		return block, nil, err
	}
	unsigned := testblocks.Electra(nil).Block
	unsigned.Slot, unsigned.ParentRoot = slot, parent[:]
	if unsigned.ProposerIndex, err = helpers.BeaconProposerIndex(ctx, st); err != nil {
		return block, nil, err
	}
	if err := c.fillBody(ctx, st, unsigned); err != nil {
		return block, nil, err
	}
	if block, err = c.Sign(unsigned); err != nil {
		return block, nil, err
	}
	if st, err = transition.ProcessBlockForStateRoot(ctx, st, block); err != nil {
		return block, nil, err
	}
	root, err := st.HashTreeRoot(ctx)
	if err != nil {
		return block, nil, err
	}
	unsigned.StateRoot = root[:]
	block, err = c.Sign(unsigned)
	return block, st, err
}

// Sign signs a block with the key of the validator that it names as its proposer.
func (c *Chain) Sign(block *ethpb.BeaconBlockElectra) (signed blocks.ROBlock, err error) {
	epoch := slots.ToEpoch(block.Slot)
	signature, err := c.sign(block.ProposerIndex, params.BeaconConfig().DomainBeaconProposer, epoch, block)
	if err != nil {
		return signed, err
	}
	wrapped, err := blocks.NewSignedBeaconBlock(&ethpb.SignedBeaconBlockFulu{Block: block, Signature: signature.Marshal()})
	if epoch < c.FuluEpoch {
		wrapped, err = blocks.NewSignedBeaconBlock(&ethpb.SignedBeaconBlockElectra{Block: block, Signature: signature.Marshal()})
	}
	if err != nil {
		return signed, err
	}
	return blocks.NewROBlock(wrapped)
}

func (c *Chain) sign(validator primitives.ValidatorIndex, kind [4]byte, epoch primitives.Epoch, message ssz.HashRoot) (bls.Signature, error) {
	fork, err := params.Fork(epoch)
	if err != nil {
		return nil, err
	}
	domain, err := signing.Domain(fork, epoch, kind, c.Genesis.GenesisValidatorsRoot())
	if err != nil {
		return nil, err
	}
	root, err := signing.ComputeSigningRoot(message, domain)
	return c.keys[validator].Sign(root[:]), err
}

func (c *Chain) fillBody(ctx context.Context, st state.BeaconState, block *ethpb.BeaconBlockElectra) error {
	body, epoch := block.Body, slots.ToEpoch(block.Slot)
	reveal, err := c.sign(block.ProposerIndex, params.BeaconConfig().DomainRandao, epoch, new(primitives.SSZUint64(epoch)))
	if err != nil {
		return err
	}
	body.RandaoReveal = reveal.Marshal()
	body.Eth1Data = st.Eth1Data()
	body.SyncAggregate = &ethpb.SyncAggregate{SyncCommitteeBits: bitfield.NewBitvector512(), SyncCommitteeSignature: common.InfiniteSignature[:]}
	body.BlobKzgCommitments = c.blobs.commitments[:min(c.Blobs, params.BeaconConfig().MaxBlobsPerBlock(block.Slot))]
	if c.Voters > 0 {
		vote, err := c.vote(ctx, st, block)
		if err != nil {
			return err
		}
		body.Attestations = []*ethpb.AttestationElectra{vote}
	}

	payload := body.ExecutionPayload
	previous, err := st.LatestExecutionPayloadHeader()
	if err != nil {
		return err
	}
	payload.ParentHash, payload.BlockHash, payload.BlockNumber = previous.BlockHash(), c.randomBytes(32), uint64(block.Slot)
	payload.Timestamp = uint64(slots.UnsafeStartTime(st.GenesisTime(), block.Slot).Unix())
	payload.Transactions = slices.Collect(slices.Chunk(c.randomBytes(c.PayloadBytes), transactionBytes))
	if payload.Withdrawals, _, err = st.ExpectedWithdrawals(); err != nil {
		return err
	}
	payload.PrevRandao, err = helpers.RandaoMix(st, epoch)
	return err
}

func (c *Chain) randomBytes(n int) []byte {
	bytes := make([]byte, n)
	_, _ = c.random.Read(bytes) // it cannot fail
	return bytes
}

// vote returns the attestation that a block includes. It is from the slot before, and votes for the block's parent.
func (c *Chain) vote(ctx context.Context, st state.BeaconState, block *ethpb.BeaconBlockElectra) (*ethpb.AttestationElectra, error) {
	slot := block.Slot - 1
	epoch := slots.ToEpoch(slot)
	target, err := helpers.BlockRoot(st, epoch)
	if err != nil {
		return nil, err
	}
	data := &ethpb.AttestationData{
		Slot: slot, BeaconBlockRoot: block.ParentRoot, Source: st.CurrentJustifiedCheckpoint(), Target: &ethpb.Checkpoint{Epoch: epoch, Root: target},
	}
	if epoch < slots.ToEpoch(block.Slot) {
		data.Source = st.PreviousJustifiedCheckpoint()
	}
	committee, err := helpers.BeaconCommitteeFromState(ctx, st, slot, 0)
	if err != nil {
		return nil, err
	}
	vote := &ethpb.AttestationElectra{Data: data, AggregationBits: bitfield.NewBitlist(uint64(len(committee))), CommitteeBits: bitfield.NewBitvector64()}
	vote.CommitteeBits.SetBitAt(0, true)
	var signatures []bls.Signature
	for i, validator := range committee[:c.Voters] {
		signature, err := c.sign(validator, params.BeaconConfig().DomainBeaconAttester, epoch, data)
		if err != nil {
			return nil, err
		}
		signatures = append(signatures, signature)
		vote.AggregationBits.SetBitAt(uint64(i), true)
	}
	vote.Signature = bls.AggregateSignatures(signatures).Marshal()
	return vote, nil
}
