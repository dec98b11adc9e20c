package simnet

import (
	"cmp"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A late call leaves this long before its round ends.
const lateBy = 4 * time.Second

// exchange is a request that will arrive, and its response.
type exchange struct {
	call     *core.Call
	from, to int32
	// position is the recipient's position under its commitment.
	position uint32
	// responseLost is set if the response is lost, or if the caller would not read it.
	responseLost     bool
	version1         bool
	sweep            wire.Sweep
	arrives, returns time.Duration
	seeds            []wire.Seed
	commit           *wire.Commit // nil from a guest
	response         *wire.Response
}

func (node *Node) cheats() bool { return node.Batches > 1 || node.LateCalls > 0 }

// randomCalls returns the calls of an attacker, who knows every address. No recipient is called twice.
func (n *Network) randomCalls(node *Node) []core.Call {
	calls := make([]core.Call, min(max(node.Batches, 1)*n.Size.Quota+node.LateCalls, n.Stakers-1))
	chosen := make(map[int]bool, len(calls)+1)
	chosen[node.Index] = true
	for i := range calls {
		to := node.Index
		for chosen[to] {
			to = node.random.IntN(n.Stakers)
		}
		chosen[to] = true
		delay := time.Duration(node.random.Float64() * core.SendingShare * float64(RoundLength))
		if i >= len(calls)-node.LateCalls {
			delay = RoundLength - lateBy
		}
		calls[i] = core.Call{Position: i, To: n.keys[to], Seeds: node.seeds[:1], Delay: delay}
	}
	slices.SortFunc(calls, func(a, b core.Call) int { return cmp.Compare(a.Delay, b.Delay) })
	return calls
}

// schedule begins a node's round with those calls.
func (n *Network) schedule(node *Node, calls []core.Call) {
	// Inboxes point into the exchanges, so those must never move.
	node.exchanges = slices.Grow(node.exchanges[:0], len(calls))
	node.routed, node.returned = 0, 0
	node.due = calls
	// A cheater that has too few stakers to fill its batches makes them smaller.
	batches := max(node.Batches, 1)
	node.batchSize = (len(calls) - node.LateCalls + batches - 1) / batches
	node.commits = node.commits[:0]
	for batch := range batches + min(node.LateCalls, 1) {
		commit := &n.commits[node.Index]
		if batch > 0 {
			commit = &wire.Commit{}
		}
		commit.Round, commit.ReqCom[31] = n.round, byte(1+batch)
		node.commits = append(node.commits, commit)
	}
	n.depart(node)
}

// needs reports whether a node makes a call that is due. An attacker makes all of its calls, and so does a node of
// 0.1.0.
func (node *Node) needs(call core.Call) bool {
	if node.core != nil && !node.cheats() && !node.Version1 && !node.core.NeedsCall(call) {
		return false
	}
	node.Calls++
	return true
}

// depart sends the calls that are due before the next batch closes.
func (n *Network) depart(node *Node) {
	sent := len(node.exchanges)
	for len(node.due) > 0 && node.due[0].Delay < n.elapsed+gathering {
		if !node.needs(node.due[0]) {
			node.due = nil
			break
		}
		n.send(node, &node.due[0])
		node.due = node.due[1:]
	}
	if len(node.exchanges) > sent {
		slices.SortFunc(node.exchanges[node.routed:], func(a, b exchange) int { return cmp.Compare(a.returns, b.returns) })
	}
}

// send draws the fate of a call, and keeps it if it will arrive.
func (n *Network) send(node *Node, call *core.Call) {
	delay := func() time.Duration { return minDelay + time.Duration(node.random.Int64N(int64(maxDelay-minDelay))) }
	lost := func() bool { return n.Loss > 0 && node.random.Float64() < n.Loss }
	to := &n.Nodes[indexOf(&call.To)]
	arrives := call.Delay + delay()
	if to.Offline || to.Silent || lost() || (call.Record != nil && !to.foundBy(call.Record, arrives)) || (n.Reaches != nil && !n.Reaches(node, to)) {
		n.conclude(node, *call, nil, arrives)
		return
	}
	answered := (arrives + gathering - 1) / gathering * gathering
	x := exchange{
		call: call, from: int32(node.Index), to: int32(to.Index), position: uint32(call.Position % node.batchSize),
		seeds: call.Seeds, sweep: call.Sweep, version1: node.Version1 || to.Version1,
		arrives: arrives, returns: answered + delay(), responseLost: node.Silent || lost(),
	}
	if n.Commits(node) {
		x.commit = node.commits[min(call.Position/node.batchSize, len(node.commits)-1)]
	}
	node.exchanges = append(node.exchanges, x)
}

// conclude takes a call's response, or nil if it has failed.
func (n *Network) conclude(node *Node, call core.Call, response *wire.Response, elapsed time.Duration) {
	var news int
	if response != nil {
		news = n.receive(node, response, elapsed)
	}
	if node.core != nil {
		node.noteCall(call, response, core.Result{News: news, Version1: response != nil && n.Holder(call.To).Version1})
	}
}

func (node *Node) noteCall(call core.Call, response *wire.Response, result core.Result) {
	result.Answered = response != nil
	node.core.NoteCall(call, result)
	if node.twins != nil && response != nil {
		node.twins.NoteAnswer(call, response, true)
	}
}
