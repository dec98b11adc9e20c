package prysmsync

import (
	"context"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/blockchain"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/db"
	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
)

// known reports whether a block is in fork choice or is finalized. Only such a block counts as known to gossip.
//
// After a restart, the unfinalized blocks are in the database but not in fork choice. Prysm's gossip validation would
// take such a block as known, and then find its child outside fork choice. It would mark that child and every
// descendant as bad, and the node would stay on a fork of its own.
func known(ctx context.Context, chain *blockchain.Service, root [32]byte) bool {
	return chain.InForkchoice(root) || chain.IsFinalized(ctx, root)
}

// forkChoiceChain is the blockchain service that Prysm's sync service sees. Its HasBlock also requires known.
type forkChoiceChain struct{ *blockchain.Service }

func (c forkChoiceChain) HasBlock(ctx context.Context, root [32]byte) bool {
	return c.Service.HasBlock(ctx, root) && known(ctx, c.Service, root)
}

// FinalizedCheckpt returns a zero root for the genesis checkpoint, as the spec requires in a status. Prysm gives the
// genesis block's root, for which Lodestar disconnects.
func (c forkChoiceChain) FinalizedCheckpt() *ethpb.Checkpoint {
	checkpoint := c.Service.FinalizedCheckpt()
	if checkpoint.Epoch == 0 {
		checkpoint.Root = make([]byte, fieldparams.RootLength)
	}
	return checkpoint
}

// forkChoiceDatabase is the database that Prysm's sync service sees. Its HasBlock also requires known.
type forkChoiceDatabase struct {
	db.NoHeadAccessDatabase
	chain *blockchain.Service
}

func (d forkChoiceDatabase) HasBlock(ctx context.Context, root [32]byte) bool {
	return d.NoHeadAccessDatabase.HasBlock(ctx, root) && known(ctx, d.chain, root)
}
