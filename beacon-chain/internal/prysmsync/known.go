package prysmsync

import (
	"context"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/blockchain"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/db"
	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
)

// A restart leaves the unfinalized blocks in the database, and not in fork choice. Gossip takes such a block for
// known, finds its child outside fork choice, and marks that child and every descendant as bad: the node then
// stays on a fork of its own. So to gossip, a block is known only if it can be built on, or is final.
func known(ctx context.Context, chain *blockchain.Service, root [32]byte) bool {
	return chain.InForkchoice(root) || chain.IsFinalized(ctx, root)
}

type forkChoiceChain struct{ *blockchain.Service }

func (c forkChoiceChain) HasBlock(ctx context.Context, root [32]byte) bool {
	return c.Service.HasBlock(ctx, root) && known(ctx, c.Service, root)
}

// FinalizedCheckpt has a zero root at genesis, as the spec's status has. Lodestar hangs up on Prysm's, which is the block's.
func (c forkChoiceChain) FinalizedCheckpt() *ethpb.Checkpoint {
	checkpoint := c.Service.FinalizedCheckpt()
	if checkpoint.Epoch == 0 {
		checkpoint.Root = make([]byte, fieldparams.RootLength)
	}
	return checkpoint
}

type forkChoiceDatabase struct {
	db.NoHeadAccessDatabase
	chain *blockchain.Service
}

func (d forkChoiceDatabase) HasBlock(ctx context.Context, root [32]byte) bool {
	return d.NoHeadAccessDatabase.HasBlock(ctx, root) && known(ctx, d.chain, root)
}
