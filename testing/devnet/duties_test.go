//go:build long && linux

package devnet

import (
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/prysmaticlabs/go-bitfield"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/testing/devnet/internal/siege"
)

// A span of four epochs has about 23 of the stakers' blocks and 36 of each one's votes. A bound of 95% would then fail
// at the first or second loss, which chance alone can cause. So each attack is measured over three spans.
const epochsInASpan, spans = 4, 3

// duties counts what validators had to do, and what of it is on chain.
type duties struct {
	blocks, proposals, votes, attestations int
	// headVotes are the votes on chain that named the right head.
	headVotes int
}

func (d duties) blockShare() float64 { return float64(d.blocks) / float64(max(d.proposals, 1)) }
func (d duties) voteShare() float64  { return float64(d.votes) / float64(d.attestations) }
func (d duties) headShare() float64  { return float64(d.headVotes) / float64(d.attestations) }

func (d duties) String() string {
	return fmt.Sprintf("%d of %d blocks, %d of %d votes, %d for the right head", d.blocks, d.proposals, d.votes, d.attestations, d.headVotes)
}

func (d duties) plus(e duties) duties {
	return duties{d.blocks + e.blocks, d.proposals + e.proposals, d.votes + e.votes, d.attestations + e.attestations, d.headVotes + e.headVotes}
}

type committee struct {
	Slot       uint64 `json:"slot,string"`
	Validators []string
}

type chainBlock struct {
	Message struct {
		Body struct {
			Attestations []struct {
				Bits hexutil.Bytes `json:"aggregation_bits"`
				Data struct {
					Slot uint64 `json:"slot,string"`
					Head string `json:"beacon_block_root"`
				}
			}
		}
	}
}

type proposal struct {
	Slot      uint64 `json:"slot,string"`
	Validator int    `json:"validator_index,string"`
}

// rota lists who had a duty in a span of epochs.
type rota struct {
	proposals []proposal
	// So few validators have one committee in a slot.
	committees map[uint64][]string
}

// watch notes the duties of the coming epochs as they pass.
func (s *spread) watch(epochs uint64) rota {
	r := rota{committees: map[uint64][]string{}}
	first := s.epoch() + 1
	for epoch := first; epoch < first+epochs; epoch++ {
		s.awaitEpoch(epoch)
		proposals, err := ask[[]proposal](s, 0, fmt.Sprint("/eth/v1/validator/duties/proposer/", epoch))
		require.NoError(s.t, err)
		r.proposals = append(r.proposals, proposals...)
		committees, err := ask[[]committee](s, 0, fmt.Sprint("/eth/v1/beacon/states/head/committees?epoch=", epoch))
		require.NoError(s.t, err)
		for _, c := range committees {
			r.committees[c.Slot] = c.Validators
		}
	}
	s.awaitEpoch(first + epochs)
	return r
}

// tally reads node 0's chain, once the rota's epochs are final, and returns each node's duties.
func (s *spread) tally(r rota) []duties {
	owner := func(validator int) int {
		return slices.IndexFunc(s.members, func(m *member) bool { return m.firstValidator <= validator && validator < m.lastValidator })
	}
	first, last := r.proposals[0].Slot, r.proposals[len(r.proposals)-1].Slot
	proposed, voted := map[uint64]bool{}, map[uint64]map[int]string{}
	for slot := first; slot <= last+16; slot++ {
		block, err := ask[chainBlock](s, 0, fmt.Sprint("/eth/v2/beacon/blocks/", slot))
		if err != nil {
			require.ErrorContains(s.t, err, "404")
			continue
		}
		proposed[slot] = true
		for _, vote := range block.Message.Body.Attestations {
			if voted[vote.Data.Slot] == nil {
				voted[vote.Data.Slot] = map[int]string{}
			}
			for _, position := range bitfield.Bitlist(vote.Bits).BitIndices() {
				voted[vote.Data.Slot][position] = vote.Data.Head
			}
		}
	}

	all := make([]duties, len(s.members))
	for _, p := range r.proposals {
		all[owner(p.Validator)].proposals++
		all[owner(p.Validator)].blocks += count(proposed[p.Slot])
	}
	for slot, validators := range r.committees {
		head := s.headAt(slot)
		for position, text := range validators {
			var validator int
			_, err := fmt.Sscan(text, &validator)
			require.NoError(s.t, err)
			all[owner(validator)].attestations++
			all[owner(validator)].votes += count(voted[slot][position] != "")
			all[owner(validator)].headVotes += count(voted[slot][position] == head)
		}
	}
	return all
}

// total adds up each node's duties over several rotas.
func (s *spread) total(rotas []rota) []duties {
	all := make([]duties, len(s.members))
	for _, r := range rotas {
		for i, d := range s.tally(r) {
			all[i] = all[i].plus(d)
		}
	}
	return all
}

// headAt is the root of node 0's last block up to a slot.
func (s *spread) headAt(slot uint64) string {
	for ; ; slot-- {
		block, err := ask[struct{ Root string }](s, 0, fmt.Sprintf("/eth/v1/beacon/blocks/%d/root", slot))
		if err == nil {
			return block.Root
		}
		require.ErrorContains(s.t, err, "404")
	}
}

// The siege is laid to every node at once: to five stakers, a guest and a stock node, which all have validators.
func TestInNamespacesBlocksAndVotesGetOnChainUnderSiege(t *testing.T) {
	runAttack(t)
	const stakers, guest, stock = 5, 5, 6
	// Prysm orphans a block that takes a third of a slot, in whole seconds. One second is too little on a shared machine.
	s := laySpread(t, Config{Nodes: stakers, Guests: 1, Stock: 1, slotSeconds: 6})
	s.shareValidators(s.everyNode()...)
	s.runHybrid(0, 1, 2, 3)
	s.launch()
	s.untilAll("all have their peers", func(i int, o Observation) bool { return s.settled(i, o) && o.Peers >= 3 && o.HeadSlot > 8 })
	attacker := s.laySiege(freeKeys, nil)
	alone := []rota{s.watch(epochsInASpan)}

	tactics := siege.Tactics{Mixed: true, Hoard: true, Targets: s.everyNode()[:stock]}
	attacker.use(tactics)
	full := func(i int, o Observation) bool { return i == stock || o.Peers >= spreadMaxPeers-15 }
	s.untilAll("free keys have filled our nodes", full)
	filled := s.epoch()
	s.untilAll("the guest and the stock node are still served, and finalize", func(_ int, o Observation) bool { return o.Finalized > filled })

	// From here on nothing is asked of the stock node, whose own siege may cut it off.
	tactics.Targets = s.everyNode()
	attacker.use(tactics)
	silent := []rota{s.watch(spans * epochsInASpan)}

	// Being the first with messages earns a score that outlasts the silence. That score decays, so the keys earn it anew
	// for each span.
	var betrayed []rota
	for range spans {
		tactics.Relay = true
		attacker.use(tactics)
		s.awaitEpoch(s.epoch() + 3)
		tactics.Relay = false
		attacker.use(tactics)
		betrayed = append(betrayed, s.watch(epochsInASpan))
	}

	// While the node is away, free keys take its places. It must be known again before it can reserve one.
	epoch := s.epoch()
	s.end(s.beacons[stakers-1], syscall.SIGKILL)
	s.awaitEpoch(epoch + 2)
	took := s.catchUp(stakers - 1)
	t.Logf("a staker that restarted in the siege was at the head after %v", took)
	require.Less(t, took, catchUpLimit)
	s.untilAll("ours are still under siege, and have finalized that", func(i int, o Observation) bool {
		return i == stock || (full(i, o) && o.Finalized > epoch)
	})
	for i := range stakers {
		status := s.nodes[i].Observe(t.Context()).Status
		require.Greater(t, status.Peers.Stranger, 25)
		require.False(t, status.UsesStrangers)
		require.Greater(t, s.metric(i, `peers{standing="stranger"}`), 25)
	}

	peace := s.total(alone)
	for name, rotas := range map[string][]rota{"alone": alone, "among keys that relay nothing": silent, "among keys that relayed until then": betrayed} {
		all := s.total(rotas)
		var ours, oursInPeace duties
		for i := range stakers {
			ours, oursInPeace = ours.plus(all[i]), oursInPeace.plus(peace[i])
		}
		t.Logf("%s: stakers %v; the guest %v; stock Prysm %v", name, ours, all[guest], all[stock])
		if ours.blockShare() < 0.95*oursInPeace.blockShare() {
			t.Errorf("%s, the stakers lost blocks", name)
		}
		for i := range stakers {
			if all[i].voteShare() < 0.95*peace[i].voteShare() {
				t.Errorf("%s, node %d had %v, and alone %v", name, i, all[i], peace[i])
			}
		}
	}
}
