package main

import (
	"log"
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

// A whole sweep at a million stakers.
const steadyRounds = 10

// modelCosts are a node's own calls within an epoch and at the beginning of one, and its cache at its fullest.
type modelCosts struct {
	within, across ownBytes
	cacheBytes     int
}

// measureGrowth gives the traffic that a real node's one round cannot: in a new epoch, and among more stakers.
func measureGrowth(results figures) error {
	var small modelCosts
	for _, size := range []struct {
		name    string
		stakers int
	}{{"10k", paperSize}, {"100k", 100_000}, {"130k", 130_000}, {"1m", 1_000_000}} {
		log.Printf("modelling %d stakers", size.stakers)
		costs, err := costsAt(size.stakers)
		if err != nil {
			return err
		}
		// A node serves as many bytes as it fetches.
		results["model_bytes_per_second_"+size.name] = 2 * costs.within.mean / defaultRound.Seconds()
		results["model_calls_"+size.name] = costs.within.calls
		results["model_own_bytes_new_epoch_"+size.name] = costs.across.most
		results["model_cache_mb_"+size.name] = float64(costs.cacheBytes) / 1e6
		if size.stakers == paperSize {
			small = costs
			continue
		}
		root := math.Sqrt(float64(size.stakers) / paperSize)
		results["model_over_root_n_"+size.name] = costs.within.mean / small.within.mean / root
		results["model_over_root_n_new_epoch_"+size.name] = costs.across.most / small.across.most / root
	}
	results["model_growth"] = results["model_bytes_per_second_100k"] / results["model_bytes_per_second_10k"]
	results["model_own_bytes_new_epoch"] = small.across.most
	return nil
}

func costsAt(stakers int) (costs modelCosts, err error) {
	m, err := warmModel(randomKeys(stakers), core.Private)
	if err != nil {
		return costs, err
	}
	if costs.within, err = m.run(steadyRounds); err != nil {
		return costs, err
	}
	costs.cacheBytes = m.held.Size()
	m.beginEpoch()
	// The round after a whole sweep shows a cache that has lost the first part again.
	for range m.sweepRounds() + 1 {
		taken, err := m.run(1)
		if err != nil {
			return costs, err
		}
		costs.across.most = max(costs.across.most, taken.most)
		costs.cacheBytes = max(costs.cacheBytes, m.held.Size())
	}
	return costs, nil
}
