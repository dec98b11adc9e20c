package prysmsync

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/peerdas"
	regularsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/verification"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
)

var errHeaderSignature = errors.New("the sidecar has another signature than its block")

func (c *contents) FetchSidecars(ctx context.Context, from peer.ID, columns []catchup.Column, meter *catchup.Meter) error {
	ctx, cancel := metered(ctx, meter)
	defer cancel()
	if columns[0] == catchup.AllBlobs {
		return c.fetchBlobs(ctx, from)
	}
	return c.fetchColumns(ctx, from, columns)
}

// slotsOf returns the range from the first block to the last.
func slotsOf(chain []blocks.ROBlock) (start primitives.Slot, count uint64) {
	start = chain[0].Block().Slot()
	return start, uint64(chain[len(chain)-1].Block().Slot()-start) + 1
}

func (c *contents) fetchBlobs(ctx context.Context, from peer.ID) error {
	start, count := slotsOf(c.withBlobs)
	sent, err := regularsync.SendBlobsByRangeRequest(ctx, c.chain.clock, c.sender(), from, c.forks, &ethpb.BlobSidecarsByRangeRequest{StartSlot: start, Count: count})
	if err != nil {
		return err
	}
	verifier := verification.NewBlobBatchVerifier(func(blob blocks.ROBlob, checks []verification.Requirement) verification.BlobVerifier {
		return c.verifiers.NewBlobVerifier(blob, checks)
	}, verification.InitsyncBlobSidecarRequirements)

	// Prysm has checked that each block's indexes count up from 0.
	byBlock := map[catchup.Root][]blocks.ROBlob{}
	for _, blob := range sent {
		byBlock[blob.BlockRoot()] = append(byBlock[blob.BlockRoot()], blob)
	}
	verified := map[catchup.Root][]blocks.VerifiedROBlob{}
	for _, block := range c.withBlobs {
		blobs := byBlock[block.Root()]
		if len(blobs) != blobCount(block) {
			return catchup.ErrIncomplete
		}
		if verified[block.Root()], err = verifier.VerifiedROBlobs(ctx, block, blobs); err != nil {
			return invalid(err)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.blobs = verified
	return nil
}

func (c *contents) fetchColumns(ctx context.Context, from peer.ID, columns []catchup.Column) error {
	start, count := slotsOf(c.withColumns)
	sent, err := regularsync.SendDataColumnSidecarsByRangeRequest(
		regularsync.DataColumnSidecarsParams{Ctx: ctx, Tor: c.chain.clock, P2P: c.sender(), CtxMap: c.forks},
		from, &ethpb.DataColumnSidecarsByRangeRequest{StartSlot: start, Count: count, Columns: slices.Clone(columns)},
	)
	if err != nil {
		return err
	}
	wanted, err := c.arrange(sent, columns)
	if err != nil {
		return err
	}
	verified, err := c.verifyColumns(wanted)
	if err != nil {
		return invalid(err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for column := range slices.Chunk(verified, len(c.withColumns)) {
		c.columns[column[0].Index] = column
	}
	return nil
}

// arrange checks the sidecars of an answer against their blocks. It returns them column by column, and within a column
// in the order of the blocks.
func (c *contents) arrange(sent []blocks.RODataColumn, columns []catchup.Column) (wanted []blocks.RODataColumn, err error) {
	type key struct {
		block  catchup.Root
		column catchup.Column
	}
	found := map[key]blocks.RODataColumn{}
	for _, sidecar := range sent {
		found[key{sidecar.BlockRoot(), sidecar.Index}] = sidecar
	}
	for _, column := range columns {
		for _, block := range c.withColumns {
			sidecar, ok := found[key{block.Root(), column}]
			if !ok {
				return nil, catchup.ErrIncomplete
			}
			// A block's root does not cover its signature, and the node will serve this header to others.
			if signature := block.Signature(); !bytes.Equal(sidecar.SignedBlockHeader.Signature, signature[:]) {
				return nil, invalid(errHeaderSignature)
			}
			if err := peerdas.DataColumnsAlignWithBlock(block, []blocks.RODataColumn{sidecar}); err != nil {
				return nil, invalid(err)
			}
			wanted = append(wanted, sidecar)
		}
	}
	return wanted, nil
}

func (f *fetcher) verifyColumns(sidecars []blocks.RODataColumn) ([]blocks.VerifiedRODataColumn, error) {
	verifier := f.verifiers.NewDataColumnsVerifier(sidecars, verification.ByRangeRequestDataColumnSidecarRequirements)
	for _, check := range []func() error{verifier.ValidFields, verifier.SidecarInclusionProven, verifier.SidecarKzgProofVerified} {
		if err := check(); err != nil {
			return nil, err
		}
	}
	return verifier.VerifiedRODataColumns()
}
