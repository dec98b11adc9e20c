package testbeacon

import (
	"math/rand/v2"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/blockchain/kzg"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
)

// blobSet holds real blobs with real proofs. Every block carries the same blobs, because each takes a fifth of a second
// to prove.
type blobSet struct {
	blobs       []*kzg.Blob
	commitments [][]byte
	proofs      []kzg.Proof
	cells       []kzg.CellsAndProofs
}

func newBlobSet(n int) (*blobSet, error) {
	const elementBytes = 32
	if err := kzg.Start(); err != nil {
		return nil, err
	}
	set := &blobSet{}
	for i := range n {
		blob := &kzg.Blob{}
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(blob[:]) // it cannot fail
		for element := 0; element < len(blob); element += elementBytes {
			blob[element] &= 0x3f // below the field's modulus
		}
		commitment, err := kzg.BlobToKZGCommitment(blob)
		if err != nil {
			return nil, err
		}
		proof, err := kzg.ComputeBlobKZGProof(blob, commitment)
		if err != nil {
			return nil, err
		}
		cells, err := kzg.ComputeCellsAndKZGProofs(blob)
		if err != nil {
			return nil, err
		}
		set.blobs = append(set.blobs, blob)
		set.commitments = append(set.commitments, commitment[:])
		set.proofs = append(set.proofs, proof)
		set.cells = append(set.cells, cells)
	}
	return set, nil
}

// BlobSidecars returns the blob sidecars of a block from before Fulu.
func (c *Chain) BlobSidecars(block blocks.ROBlock) (sidecars []*ethpb.BlobSidecar, err error) {
	body := block.Block().Body()
	commitments, err := body.BlobKzgCommitments()
	if err != nil {
		return nil, err
	}
	header, err := block.Header()
	if err != nil {
		return nil, err
	}
	for i, commitment := range commitments {
		inclusion, err := blocks.MerkleProofKZGCommitment(body, i)
		if err != nil {
			return nil, err
		}
		sidecars = append(sidecars, &ethpb.BlobSidecar{
			Index: uint64(i), Blob: c.blobs.blobs[i][:], KzgCommitment: commitment, KzgProof: c.blobs.proofs[i][:],
			SignedBlockHeader: header, CommitmentInclusionProof: inclusion,
		})
	}
	return sidecars, nil
}

// ColumnSidecars returns a block's data column sidecars for the given columns.
func (c *Chain) ColumnSidecars(block blocks.ROBlock, columns []uint64) (sidecars []*ethpb.DataColumnSidecar, err error) {
	shared, err := c.sharedByColumns(block)
	if err != nil || len(shared.KzgCommitments) == 0 {
		return nil, err
	}
	for _, column := range columns {
		sidecar := &ethpb.DataColumnSidecar{
			Index: column, KzgCommitments: shared.KzgCommitments,
			SignedBlockHeader: shared.SignedBlockHeader, KzgCommitmentsInclusionProof: shared.KzgCommitmentsInclusionProof,
		}
		for _, row := range c.blobs.cells[:len(shared.KzgCommitments)] {
			sidecar.Column = append(sidecar.Column, row.Cells[column][:])
			sidecar.KzgProofs = append(sidecar.KzgProofs, row.Proofs[column][:])
		}
		sidecars = append(sidecars, sidecar)
	}
	return sidecars, nil
}

// sharedByColumns returns the fields that all column sidecars of a block share. It caches them, because they need the
// block to be hashed, and the peers run on the same CPU as the node under test.
func (c *Chain) sharedByColumns(block blocks.ROBlock) (shared *ethpb.DataColumnSidecar, err error) {
	if known, ok := c.columnParts.Load(block.Root()); ok {
		return known.(*ethpb.DataColumnSidecar), nil
	}
	shared = &ethpb.DataColumnSidecar{}
	body := block.Block().Body()
	if shared.KzgCommitments, err = body.BlobKzgCommitments(); err != nil {
		return nil, err
	}
	if shared.SignedBlockHeader, err = block.Header(); err != nil {
		return nil, err
	}
	if shared.KzgCommitmentsInclusionProof, err = blocks.MerkleProofKZGCommitments(body); err != nil {
		return nil, err
	}
	c.columnParts.Store(block.Root(), shared)
	return shared, nil
}
