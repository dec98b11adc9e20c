package simnet

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Script stands in for all nodes but one. Running their cores would cost a thousand times as much.
type Script struct {
	// Answers says whether a call is answered. A whole call asks for more than the gossip slice.
	Answers func(to *Node, whole bool) bool
	// Spreads says whether a node's record is in the tables of those who answer.
	Spreads func(*Node) bool
	// Relays says whether a responder serves others' records.
	Relays func(*Node) bool
	// Calls says whether a node's own calls arrive.
	Calls func(from *Node) bool
}

// RoundAlone runs one round of one node's core. Each responder serves a full table, or only its own
// record.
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
	// A whole table is served as just these two slices, since the core would drop the rest unread.
	bothSlices := n.Select(node.seeds[:], script.Spreads)

	var response wire.Response
	for position, call := range calls {
		if !node.needs(call) {
			break
		}
		to := n.Holder(call.To)
		whole := call.Sweep.Parts > 0 || len(call.Seeds) == 0
		if to.Offline || !script.Answers(to, whole) {
			n.conclude(node, call, nil, call.Delay)
			continue
		}
		response.Records = append(response.Records[:0], wire.PeerRecord{Record: to.record})
		switch {
		case !script.Relays(to):
		case whole:
			response.Records = n.appendHeld(response.Records, bothSlices)
		default:
			response.Records = n.appendHeld(response.Records, gossipSlice)
		}
		fetched := n.fetch(node, &exchange{to: int32(to.Index), position: uint32(position), seeds: call.Seeds, sweep: call.Sweep, response: &response})
		n.conclude(node, call, fetched, call.Delay)
	}
	n.elapsed = RoundLength
	n.callAlone(node, n.Select(node.seeds[:], script.Calls))
}

// callAlone makes each of the stakers call the node if the node is in its table. Stakers outside the node's slices are
// left out, since it keeps nothing of them.
func (n *Network) callAlone(node *Node, stakers []wire.PeerRecord) {
	var batch []core.Incoming
	for _, caller := range stakers {
		if n.random.Uint64() > n.Size.MaxScore {
			continue
		}
		credentials := &wire.Credentials{Record: caller.Record, Commit: &wire.Commit{Round: n.round}}
		request := &wire.Request{Round: n.round, Seeds: node.seeds[:1], NameKey: &anyNameKey, Credentials: credentials}
		batch = append(batch, core.Incoming{Request: request, From: core.Requester{Key: caller.Record.NetPk}, Arrived: n.at(RoundLength - gathering)})
	}
	node.port.AnswerRequests(batch)
	n.workers[0].spaces[0].Reset()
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
