package twin

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// CheckPeers is how many peers a cleared node asks before each commitment. One honest answer is enough.
const CheckPeers = 5

// checkPeers chooses them. A reverted snapshot must ask the peers that its lost future has asked, so they change
// slowly. One makes way in each round, or attackers who never fail would come to hold every place.
type checkPeers struct {
	// asked are this round's, the oldest first. kept are those of them that have answered.
	asked, kept []core.Call
	// candidates are the round's earliest calls that were answered. The plan's order is random, so a quick answer buys nothing.
	candidates []core.Call
}

// next ends a round, and returns the peers of the next.
func (p *checkPeers) next() []core.Call {
	peers := p.kept[min(len(p.kept), 1):]
	for _, candidate := range p.candidates {
		same := func(peer core.Call) bool { return peer.To == candidate.To }
		if len(peers) < CheckPeers && !slices.ContainsFunc(peers, same) {
			peers = append(peers, core.Call{To: candidate.To, Record: candidate.Record, Seeds: wire.NoSlice()})
		}
	}
	*p = checkPeers{asked: peers}
	return peers
}

func (p *checkPeers) offer(answered core.Call) {
	position, _ := slices.BinarySearchFunc(p.candidates, answered, stakersThenEarliest)
	if position < CheckPeers {
		p.candidates = slices.Insert(p.candidates, position, answered)
		p.candidates = p.candidates[:min(len(p.candidates), CheckPeers)]
	}
}

func stakersThenEarliest(a, b core.Call) int {
	switch {
	case (a.Record == nil) == (b.Record == nil):
		return cmp.Compare(a.Delay, b.Delay)
	case a.Record == nil:
		return 1
	}
	return -1
}

// keepAnswered takes a response or nil for each that was asked, and reports whether any has answered.
func (p *checkPeers) keepAnswered(responses []*wire.Response) bool {
	for i, response := range responses {
		if response != nil {
			p.kept = append(p.kept, p.asked[i])
		}
	}
	return len(p.kept) > 0
}
