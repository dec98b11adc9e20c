package simnet

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Script stands in for all nodes but one, whose cores would cost a thousand times as much.
type Script struct {
	// Answers says whether a call is answered. A whole call asks for more than the gossip slice.
	Answers func(to *Node, whole bool) bool
	// Spreads says whether a node's record is in the tables of those who answer.
	Spreads func(*Node) bool
}

// RoundAlone runs one round of one node's core. Each responder serves a full table, or if it Withholds,
// only its own record.
func (n *Network) RoundAlone(node *Node, script Script) {
	n.round++
	n.elapsed = 0
	n.records = make([]wire.NetRecord, len(n.Nodes))
	for i := range n.Nodes {
		n.sign(&n.Nodes[i])
	}
	calls := n.begin(node)
	space := &n.workers[0].spaces[0]
	node.core.Enter(space)
	gossipSlice := n.Select(node.seeds[:1], script.Spreads)
	// Of a whole table, the core would drop the rest unread.
	bothSlices := n.Select(node.seeds[:], script.Spreads)

	var response wire.Response
	for _, call := range calls {
		to := n.Holder(call.To)
		whole := call.Sweep.Parts > 0 || len(call.Seeds) == 0
		answered := !to.Offline && script.Answers(to, whole)
		node.core.NoteCall(call, answered)
		if !answered {
			continue
		}
		response.Records = append(response.Records[:0], wire.PeerRecord{Record: to.record})
		switch {
		case to.Withholds:
		case whole:
			response.Records = n.appendHeld(response.Records, bothSlices)
		default:
			response.Records = n.appendHeld(response.Records, gossipSlice)
		}
		n.receive(node, &response, call.Delay)
	}
	n.elapsed = RoundLength
}

// appendHeld adds those of the wanted records that a table with a random seed holds.
func (n *Network) appendHeld(served, wanted []wire.PeerRecord) []wire.PeerRecord {
	tableSeed := core.DrawSeed(n.random)
	for _, peer := range wanted {
		if n.crypto.Score(tableSeed, peer.Record.NetPk) <= n.Size.MaxScore {
			served = append(served, peer)
		}
	}
	return served
}
