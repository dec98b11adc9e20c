package twin

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// CheckPeers is how many peers a cleared node asks before each commitment. One honest answer is enough.
const CheckPeers = 5

// checkPeers chooses the peers that a cleared node asks. The set changes slowly, because a machine that is reverted to
// a snapshot must ask the same peers as it did before the revert. Still, one peer is replaced in each round, or
// attackers that never fail would come to hold every place.
type checkPeers struct {
	// asked are this round's peers, the oldest first. kept are those of them that have answered.
	asked, kept []core.Call
	// candidates are the answered calls that come earliest in the round's plan. The plan's order is random, so a peer
	// gains nothing by answering quickly.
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

// keepAnswered keeps the peers that have answered, and reports whether there are any. responses holds a response or nil
// for each peer that was asked.
func (p *checkPeers) keepAnswered(responses []*wire.Response) bool {
	for i, response := range responses {
		if response != nil {
			p.kept = append(p.kept, p.asked[i])
		}
	}
	return len(p.kept) > 0
}
