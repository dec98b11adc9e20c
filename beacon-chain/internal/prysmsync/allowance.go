package prysmsync

import (
	"time"

	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	leakybucket "github.com/OffchainLabs/prysm/v6/container/leaky-bucket"
	"github.com/libp2p/go-libp2p/core/peer"
)

// Prysm serves a peer one batch of slots in each such period, and counts a request for more as a fault.
const batchPeriod = 30 * time.Second

// allowances mirror what each peer will serve. Catching up may spend all of it, requests by root leave half
// a batch, and backfill waits until nothing else has been asked.
type allowances struct {
	buckets *leakybucket.Collector
	batch   uint64
}

func newAllowances(batch uint64) allowances {
	burst := batch * uint64(max(flags.Get().BlockBatchLimitBurstFactor, 1))
	// An eighth of a batch is for a request that travels faster than the one before it.
	capacity := max(burst-batch/8, batch)
	return allowances{buckets: leakybucket.NewCollector(float64(batch), int64(capacity), batchPeriod, true), batch: batch}
}

func (a allowances) left(id peer.ID) uint64 { return uint64(max(a.buckets.Remaining(id.String()), 0)) }

func (a allowances) spend(id peer.ID, blocks uint64) { a.buckets.Add(id.String(), int64(blocks)) }

func (a allowances) coversRoots(id peer.ID, roots uint64) bool {
	return roots == 0 || a.left(id) >= roots+a.batch/2
}

func (a allowances) untouched(id peer.ID) bool { return a.left(id) == uint64(a.buckets.Capacity()) }
