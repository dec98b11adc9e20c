package simnet

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Key returns a node's key.
func (n *Network) Key(node *Node) keys.NetPk { return n.keys[node.Index] }

// Holder returns the node that has a key.
func (n *Network) Holder(key keys.NetPk) *Node { return &n.Nodes[indexOf(&key)] }

// Status returns the state of a node that runs a core.
func (node *Node) Status() core.Status { return node.core.Status() }

// Core returns the core of a node that runs one, for its lottery.
func (node *Node) Core() *core.Core { return node.core }

// Params returns the parameters that all cores share.
func (n *Network) Params() core.Params { return n.params }

// ReservationHolders returns the keys with a reservation at the node, the latest first.
func (node *Node) ReservationHolders() []keys.NetPk { return keysOf(node.core.ReservationHolders()) }

func keysOf(records []*wire.NetRecord) []keys.NetPk {
	netPks := make([]keys.NetPk, len(records))
	for i, record := range records {
		netPks[i] = record.NetPk
	}
	return netPks
}

// Reserve makes one node's core take another's reservation. position is in the commitment of the round that has just
// run.
func (n *Network) Reserve(from, to *Node, position int) wire.Refusal {
	credentials := &wire.Credentials{Record: from.record, Commit: &n.commits[from.Index], Opening: wire.Opening{Position: uint32(position)}}
	reservation := core.Incoming{
		Request: &wire.Request{Round: n.round, Credentials: credentials, Reservation: &wire.Salt{}},
		From:    core.Requester{Key: n.Key(from)},
		Arrived: n.at(n.elapsed),
	}
	return to.port.AnswerRequests([]core.Incoming{reservation})[0].Refusal
}

// Hand gives each of the receivers this round's records of the chosen nodes in one table's slice. It is
// the most that an adversary's answers could add, even if it knew the private seed.
func (n *Network) Hand(receivers func(*Node) bool, table Table, chosen func(*Node) bool) {
	n.each(func(node *Node, w *worker) {
		if node.core != nil && receivers(node) {
			node.core.Enter(&w.spaces[0])
			n.HandTo(node, table, chosen)
		}
	})
}

// HandTo is Hand for one node.
func (n *Network) HandTo(node *Node, table Table, chosen func(*Node) bool) {
	n.receive(node, &wire.Response{Records: n.Select(node.seeds[table:table+1], chosen)}, n.elapsed)
}
