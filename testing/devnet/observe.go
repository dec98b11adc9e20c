package devnet

import (
	"context"
	"fmt"
	"sync"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

// Observation is what a node says of itself.
type Observation struct {
	// Up is set if every route answered.
	Up bool `json:"up"`
	// Status is zero for a stock node.
	Status    statusapi.Status `json:"status"`
	Peers     uint64           `json:"peers"`
	HeadSlot  uint64           `json:"head_slot"`
	HeadRoot  common.Hash      `json:"head_root"`
	Finalized uint64           `json:"finalized_epoch"`
	// Syncing, Optimistic and ExecutionOffline come from the beacon API's syncing route.
	Syncing          bool `json:"syncing"`
	Optimistic       bool `json:"optimistic"`
	ExecutionOffline bool `json:"execution_offline"`
}

type envelope[Data any] struct{ Data Data }

// Observe asks the node's beacon API and status route.
func (n *Node) Observe(ctx context.Context) (o Observation) {
	var err error
	if n.Status != "" {
		if o.Status, err = statusapi.Get[statusapi.Status](ctx, n.Status); err != nil {
			return o
		}
	}
	peers, err := statusapi.Get[envelope[struct {
		Connected uint64 `json:"connected,string"`
	}]](ctx, n.BeaconAPI+"/eth/v1/node/peer_count")
	if err != nil {
		return o
	}
	head, err := statusapi.Get[envelope[struct {
		Slot             uint64 `json:"head_slot,string"`
		Syncing          bool   `json:"is_syncing"`
		Optimistic       bool   `json:"is_optimistic"`
		ExecutionOffline bool   `json:"el_offline"`
	}]](ctx, n.BeaconAPI+"/eth/v1/node/syncing")
	if err != nil {
		return o
	}
	finality, err := statusapi.Get[envelope[struct {
		Finalized struct {
			Epoch uint64 `json:"epoch,string"`
		}
	}]](ctx, n.BeaconAPI+"/eth/v1/beacon/states/head/finality_checkpoints")
	o.Up = err == nil
	// Only the live page needs the head's root, so an error is ignored.
	header, _ := statusapi.Get[envelope[struct{ Root common.Hash }]](ctx, n.BeaconAPI+"/eth/v1/beacon/headers/head")
	o.HeadRoot = header.Data.Root
	o.Peers = peers.Data.Connected
	o.HeadSlot = head.Data.Slot
	o.Finalized = finality.Data.Finalized.Epoch
	o.Syncing = head.Data.Syncing
	o.Optimistic = head.Data.Optimistic
	o.ExecutionOffline = head.Data.ExecutionOffline
	return o
}

// Observe asks all running nodes at once.
func (m *Manifest) Observe(ctx context.Context) []Observation {
	observations := make([]Observation, len(m.Nodes))
	var queries sync.WaitGroup
	for i := range m.Nodes {
		queries.Go(func() { observations[i] = m.Nodes[i].Observe(ctx) })
	}
	queries.Wait()
	return observations
}

func (o *Observation) line(node *Node) string {
	line := fmt.Sprintf("%-8s%-10s", node.Name, node.Role)
	if !o.Up {
		return line + "not answering"
	}
	line += fmt.Sprintf("peers %-3d head %-5d finalized %-3d", o.Peers, o.HeadSlot, o.Finalized)
	if node.Role == Stock {
		return line
	}
	s := &o.Status
	line += fmt.Sprintf(" round %d  gossip %-2d private %-2d overlay %-2d denied %d", s.Round, s.GossipTable, s.PrivateTable, s.Overlay, s.Denied)
	if s.Peers.Stranger > 0 {
		line += fmt.Sprint("  strangers ", s.Peers.Stranger)
	}
	if s.UsesStrangers {
		line += "  syncing from strangers"
	}
	if node.Eclipsed() {
		line += "  cut off"
	}
	if s.Alarm {
		line += "  ALARM"
	}
	if !s.Protected {
		line += "  unprotected"
	}
	return line
}
