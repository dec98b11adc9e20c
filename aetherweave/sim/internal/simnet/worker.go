package simnet

import (
	"cmp"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// anyNameKey serves for every request, since a core only checks whether a request has a name key.
var anyNameKey wire.NameKey

// worker is one goroutine's memory.
type worker struct {
	// The last batch's responses are read from one of the spaces, while this batch's are made in the other.
	spaces [2]core.Workspace
	// These are reused for each batch, since a core does not keep requests.
	batch       []core.Incoming
	requests    []wire.Request
	credentials []wire.Credentials
	loaded      int64
}

func (w *worker) turn() {
	w.spaces[0], w.spaces[1] = w.spaces[1], w.spaces[0]
	w.spaces[0].Reset()
}

// visit runs a node up to the present. It reads the responses that have come since the last batch closed, and then
// answers this batch.
func (w *worker) visit(n *Network, node *Node) {
	// Read only the exchanges that have returned. Other workers may be writing the later ones.
	first := node.returned
	for node.returned < node.routed && node.exchanges[node.returned].returns <= n.elapsed {
		node.returned++
	}
	returned := node.exchanges[first:node.returned]
	if node.core == nil || len(returned)+len(node.inbox) == 0 {
		return
	}
	w.preload(n, returned, node.inbox)
	node.core.Enter(&w.spaces[0])
	for i := range returned {
		x := &returned[i]
		var response *wire.Response
		if !x.responseLost && x.response.Refusal == wire.Accepted {
			response = n.fetch(node, x)
		}
		n.conclude(node, *x.call, response, x.returns)
	}
	if len(node.inbox) > 0 {
		w.answer(n, node)
	}
}

// preload reads what a visit will need. In loops this short the processor waits for many cache
// misses at once, where the core's code would wait for each in turn.
func (w *worker) preload(n *Network, returned []exchange, inbox []*exchange) {
	var sum int64
	for _, x := range inbox {
		sum += int64(x.from) + int64(len(x.seeds))
	}
	for i := range returned {
		if records := returned[i].response.Records; len(records) > 0 {
			sum += int64(len(records[0].Commits) + len(records[len(records)-1].Commits))
		}
	}
	for _, x := range inbox {
		if len(x.seeds) > 0 {
			sum += int64(x.seeds[0][0]) + n.records[x.from].Timestamp + int64(n.commits[x.from].Round)
		}
	}
	for i := range returned {
		for _, peer := range returned[i].response.Records {
			sum += int64(peer.Record.NetPk[0]) + peer.Record.Timestamp
			if len(peer.Commits) > 0 && peer.Commits[0] == nil {
				sum++
			}
		}
	}
	w.loaded = sum // or the compiler would drop the reads
}

// receive reads a response into a node's tables, and returns how many stakers of the gossip slice were new.
func (n *Network) receive(node *Node, response *wire.Response, elapsed time.Duration) (news int) {
	node.now = n.at(elapsed)
	news = node.port.ReadResponses(response).News[0]
	node.port.StorePrivate(node.port.NewToPrivate(response))
	n.noteDenials(node, elapsed)
	return news
}

func (w *worker) answer(n *Network, node *Node) {
	slices.SortStableFunc(node.inbox, func(a, b *exchange) int { return cmp.Compare(a.arrives, b.arrives) })
	w.batch, w.requests, w.credentials = w.batch[:0], slices.Grow(w.requests[:0], len(node.inbox)), slices.Grow(w.credentials[:0], len(node.inbox))
	for i, x := range node.inbox {
		w.requests = append(w.requests, wire.Request{Round: n.round, Seeds: x.seeds, Sweep: x.sweep, NameKey: &anyNameKey})
		if x.version1 {
			older, _ := n.Nodes[x.from].plan.InVersion1(&w.requests[i])
			w.requests[i] = *older
		}
		w.credentials = append(w.credentials, wire.Credentials{Record: &n.records[x.from], Commit: x.commit, Opening: wire.Opening{Position: x.position}})
		if x.commit != nil {
			w.requests[i].Credentials = &w.credentials[i]
		}
		w.batch = append(w.batch, core.Incoming{Request: &w.requests[i], From: core.Requester{Key: n.keys[x.from]}, Arrived: n.at(x.arrives)})
	}
	for i, response := range node.port.AnswerRequests(w.batch) {
		x := node.inbox[i]
		x.response = response
		if node.Tamper != nil && response.Refusal == wire.Accepted {
			// An attacker may fill a sweep with any key, as it may a whole table.
			node.Tamper(&n.Nodes[x.from], w.requests[i].InVersion1().Seeds, response)
			// Cut the response to its limit, since the transport would drop a longer one.
			response.Records = response.Records[:min(len(response.Records), n.Size.LimitFor(w.requests[i].Seeds, w.requests[i].Sweep))]
		}
	}
	node.inbox = node.inbox[:0]
	n.noteDenials(node, n.elapsed)
}

func (n *Network) noteDenials(node *Node, elapsed time.Duration) {
	for _, proof := range node.core.TakeEvents().Denied {
		node.Denials = append(node.Denials, Denial{Offender: indexOf(&proof.NetPk), Round: int(n.round - firstRound), Elapsed: elapsed})
	}
}
