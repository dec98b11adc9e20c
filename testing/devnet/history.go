package devnet

import (
	"slices"
	"sync"

	"github.com/ethereum/go-ethereum/common"
)

const (
	// historyLength is how many polls the page shows, which is about five minutes.
	historyLength = 300
	// relayPolls is how many polls old a head must be before it counts as a node's own fork. A block takes a moment to
	// reach the others.
	relayPolls = 2
	// slotsBehind is how many slots another node must be ahead for a node to count as behind.
	slotsBehind = 3
)

// chainState is where a node's head is. Its values are the page's CSS classes.
type chainState string

const (
	chainShared chainState = "shared"
	chainBehind chainState = "behind"
	chainFork   chainState = "fork"
	chainDown   chainState = "away"
)

// history is the nodes' last observations. It is safe for concurrent use.
type history struct {
	mu    sync.Mutex
	polls [][]Observation
}

func (h *history) add(observations []Observation) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.polls = append(h.polls[max(len(h.polls)+1-historyLength, 0):], slices.Clone(observations))
}

// span is a run of consecutive polls in which a node was in one state.
type span struct {
	From, Length int
	Chain        chainState
	Alarm        bool
}

// timeline returns one node's spans, the oldest first.
func (h *history) timeline(node int) (spans []span) {
	h.mu.Lock()
	defer h.mu.Unlock()
	othersHeads := map[common.Hash]bool{}
	for _, poll := range h.polls {
		for other, o := range poll {
			othersHeads[o.HeadRoot] = othersHeads[o.HeadRoot] || other != node
		}
	}
	state := chainShared
	for i, poll := range h.polls {
		own := poll[node]
		switch {
		case !own.Up:
			state = chainDown
		case len(poll) > 1 && !othersHeads[own.HeadRoot] && (state == chainFork || i+relayPolls < len(h.polls)):
			state = chainFork
		case slices.ContainsFunc(poll, func(o Observation) bool { return o.HeadSlot >= own.HeadSlot+slotsBehind }):
			state = chainBehind
		default:
			state = chainShared
		}
		if last := len(spans) - 1; last >= 0 && spans[last].Chain == state && spans[last].Alarm == own.Status.Alarm {
			spans[last].Length++
		} else {
			spans = append(spans, span{From: i, Length: 1, Chain: state, Alarm: own.Status.Alarm})
		}
	}
	return spans
}
