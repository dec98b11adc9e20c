package prysmhost

import (
	"bytes"
	"time"

	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/genesis"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/OffchainLabs/prysm/v6/time/slots"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/forks"
)

const (
	forkKey       = "eth2"
	nextDigestKey = "nfd"
)

// setFork writes the ENR's first fork entries. Prysm renews them at each fork.
func setFork(local *enode.LocalNode, now time.Time) error {
	epoch := slots.ToEpoch(slots.At(genesis.Time(), now))
	current, next := params.GetNetworkScheduleEntry(epoch), params.NextNetworkScheduleEntry(epoch)
	fork := &ethpb.ENRForkID{CurrentForkDigest: current.ForkDigest[:], NextForkVersion: next.ForkVersion[:], NextForkEpoch: next.Epoch}
	nextDigest := next.ForkDigest
	if next.Epoch == current.Epoch {
		fork.NextForkEpoch, nextDigest = params.BeaconConfig().FarFutureEpoch, [4]byte{}
	}
	encoded, err := fork.MarshalSSZ()
	if err != nil {
		return err
	}
	local.Set(enr.WithEntry(forkKey, encoded))
	if params.FuluEnabled() {
		local.Set(enr.WithEntry(nextDigestKey, nextDigest))
	}
	return nil
}

// sameFork is the consensus specification's filter: the current digests must match, and peers that
// schedule a fork for the same epoch must agree on what it is.
func sameFork(ours, theirs *enode.Node) bool {
	a, aNext, aOK := loadFork(ours)
	b, bNext, bOK := loadFork(theirs)
	switch {
	case !aOK || !bOK || !bytes.Equal(a.CurrentForkDigest, b.CurrentForkDigest):
		return false
	case a.NextForkEpoch != b.NextForkEpoch || a.NextForkEpoch == params.BeaconConfig().FarFutureEpoch:
		return true
	}
	return bytes.Equal(a.NextForkVersion, b.NextForkVersion) && (!params.FuluEnabled() || aNext == bNext)
}

// announces reports whether an ENR names the given fork as its next one. Such an ENR was signed before that fork by a
// node that was ready for it, and is still accepted after it. For a round or two after a fork, all honest records are
// of this kind. If they were refused, an attacker that updated its own records early would win every draw.
func announces(node *enode.Node, fork params.NetworkScheduleEntry) bool {
	entry, _, ok := loadFork(node)
	return ok && entry.NextForkEpoch == fork.Epoch && bytes.Equal(entry.NextForkVersion, fork.ForkVersion[:])
}

// ForkProblem returns an error if the chain has a fork that the node cannot follow. It goes by what is known about
// public chains, and by the forks that the stakers' ENRs announce.
func ForkProblem(own *enode.Node, stakers []*enode.Node) error {
	if obstacle := forks.Obstacle(params.BeaconConfig()); obstacle != nil {
		return obstacle
	}
	ours, _, ok := loadFork(own)
	if !ok {
		return nil
	}
	var announced []forks.Next
	for _, staker := range stakers {
		if theirs, _, ok := loadFork(staker); ok && bytes.Equal(theirs.CurrentForkDigest, ours.CurrentForkDigest) {
			announced = append(announced, nextOf(theirs))
		}
	}
	return forks.Unknown(nextOf(ours), announced, func(epoch primitives.Epoch) time.Time {
		config := params.BeaconConfig()
		return time.Unix(genesis.Time().Unix()+int64(uint64(epoch)*uint64(config.SlotsPerEpoch)*config.SecondsPerSlot), 0)
	})
}

func nextOf(entry *ethpb.ENRForkID) forks.Next {
	return forks.Next{Epoch: entry.NextForkEpoch, Version: [4]byte(entry.NextForkVersion)}
}

func currentFork() params.NetworkScheduleEntry {
	return params.GetNetworkScheduleEntry(slots.ToEpoch(slots.At(genesis.Time(), time.Now())))
}

func loadFork(node *enode.Node) (fork *ethpb.ENRForkID, nextDigest [4]byte, ok bool) {
	var encoded []byte
	fork = &ethpb.ENRForkID{}
	_ = node.Load(enr.WithEntry(nextDigestKey, &nextDigest)) // zero when absent
	return fork, nextDigest, node.Load(enr.WithEntry(forkKey, &encoded)) == nil && fork.UnmarshalSSZ(encoded) == nil
}
