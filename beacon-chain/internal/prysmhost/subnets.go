package prysmhost

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/cache"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/peerdas"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/genesis"
	"github.com/OffchainLabs/prysm/v6/time/slots"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// family describes one kind of subnet in Prysm's terms.
type family struct {
	kind        overlay.SubnetKind
	topicFormat string
	count       uint64
	// onDuty reports whether the node needs peers on a subnet even without being subscribed to it.
	onDuty func(index uint64) bool
	// atLeast is how many peers every other subnet should have, in case the node must publish there without notice.
	atLeast int
}

func (h Host) families(now primitives.Slot) []family {
	config, epoch := params.BeaconConfig(), slots.ToEpoch(now)
	attesting := attesterSubnets(now)
	never := func(uint64) bool { return false }
	all := []family{
		{overlay.Attestation, p2p.AttestationSubnetTopicFormat, config.AttestationSubnetCount, func(index uint64) bool { return attesting[index] }, 1},
		{overlay.SyncCommittee, p2p.SyncCommitteeSubnetTopicFormat, config.SyncCommitteeSubnetCount, never, 1},
	}
	if epoch < config.FuluForkEpoch {
		return append(all, family{overlay.Blob, p2p.BlobSubnetTopicFormat, blobSubnets(), never, 0})
	}
	// A node with validators needs peers on every column's subnet, because a proposer publishes every column. Any node
	// needs peers for its own columns in its first sync, before Prysm has subscribed to any.
	sampled := h.sampledSubnets()
	needed := func(index uint64) bool { return len(attesting) > 0 || sampled[index] }
	return append(all, family{overlay.DataColumn, p2p.DataColumnSubnetTopicFormat, config.DataColumnSidecarSubnetCount, needed, 0})
}

// sampledSubnets returns the subnets of the columns that the node must have of every block.
func (h Host) sampledSubnets() map[uint64]bool {
	// Prysm blocks on the custody count until its chain has started. Until then, the minimum is assumed.
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Millisecond)
	defer cancel()
	groups, _ := h.P2P.CustodyGroupCount(ctx)
	custody, _, err := peerdas.Info(h.P2P.NodeID(), max(groups, params.BeaconConfig().SamplesPerSlot))
	if err != nil {
		return nil
	}
	return custody.DataColumnsSubnets
}

func blobSubnets() uint64 {
	config := params.BeaconConfig()
	return max(config.BlobsidecarSubnetCount, config.BlobsidecarSubnetCountElectra)
}

// attesterSubnets returns the subnets on which the node's validators attest within an epoch before or after a slot.
// Every validator has a duty in that span.
func attesterSubnets(now primitives.Slot) map[uint64]bool {
	span := params.BeaconConfig().SlotsPerEpoch
	subnets := map[uint64]bool{}
	for slot := now - min(now, span); slot <= now+span; slot++ {
		for _, index := range cache.SubnetIDs.GetAttesterSubnetIDs(slot) {
			subnets[index] = true
		}
	}
	return subnets
}

// Needs implements overlay.Host.
func (h Host) Needs() (needs []overlay.Need) {
	now := slots.At(genesis.Time(), time.Now())
	digest := params.ForkDigest(slots.ToEpoch(now))
	subscribed := h.P2P.PubSub().GetTopics()
	for _, f := range h.families(now) {
		for index := range f.count {
			topic := fmt.Sprintf(f.topicFormat, digest, index) + h.P2P.Encoding().ProtocolSuffix()
			wanted := flags.Get().MinimumPeersPerSubnet
			if !f.onDuty(index) && !slices.Contains(subscribed, topic) {
				wanted = min(wanted, f.atLeast)
			}
			if wanted > 0 {
				needs = append(needs, overlay.Need{Kind: f.kind, Index: index, Peers: h.P2P.PubSub().ListPeers(topic), Wanted: wanted})
			}
		}
	}
	return needs
}

// Advertised implements overlay.Host.
func (Host) Advertised(c overlay.Candidate, kind overlay.SubnetKind) (subnets []uint64) {
	if c.ENR == nil {
		return nil
	}
	network := params.BeaconNetworkConfig()
	switch kind {
	case overlay.Attestation:
		return setBits(c.ENR, network.AttSubnetKey)
	case overlay.SyncCommittee:
		return setBits(c.ENR, network.SyncCommsSubnetKey)
	case overlay.DataColumn:
		return columnSubnets(c.ENR)
	}
	// Every node is on every blob subnet.
	for index := range blobSubnets() {
		subnets = append(subnets, index)
	}
	return subnets
}

// setBits returns the indexes of the set bits in an ENR entry that is an SSZ bit vector. It returns none if the entry
// is missing or malformed.
func setBits(node *enode.Node, key string) (set []uint64) {
	var vector []byte
	_ = node.Load(enr.WithEntry(key, &vector))
	for index := range uint64(8 * len(vector)) {
		if vector[index/8]>>(index%8)&1 == 1 {
			set = append(set, index)
		}
	}
	return set
}

func columnSubnets(node *enode.Node) []uint64 {
	groups, err := peerdas.CustodyGroupCountFromRecord(node.Record())
	if err != nil {
		return nil
	}
	custody, _, err := peerdas.Info(node.ID(), groups)
	if err != nil {
		return nil
	}
	return slices.Collect(maps.Keys(custody.DataColumnsSubnets))
}
