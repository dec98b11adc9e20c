package core

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// MaxKnown bounds the known stakers. At a million stakers, a slice still holds 260 of them.
const MaxKnown = 1 << 16

// Known is a staker that has answered one of this node's calls, and so is neither behind NAT nor idle.
type Known struct {
	Key keys.NetPk
	// Round is that of its last answer, and Stakers was n then.
	Round   wire.Round
	Stakers uint64
	// Newcomer is set until a round without a shortfall. Those met during a cut are on this side of it,
	// and would dilute those who are missing.
	Newcomer bool
}

// Memory is what the alarm needs to outlast a restart.
type Memory struct {
	Known []Known
	Cause alarm.Cause
}

// Known returns the known stakers.
func (c *Core) Known() []Known { return slices.Clone(c.known) }

// Recall takes the memory of an earlier run. It comes before the first round.
func (c *Core) Recall(memory Memory) {
	c.known.learn(slices.Clone(memory.Known))
	c.health.recalled = true
	c.health.recalledCause = memory.Cause
}

// knownStakers is in the order of the keys.
type knownStakers []Known

func compareKnown(a, b Known) int { return bytes.Compare(a.Key[:], b.Key[:]) }

func (k *knownStakers) find(key keys.NetPk) (position int, found bool) {
	return slices.BinarySearchFunc(*k, Known{Key: key}, compareKnown)
}

func (k *knownStakers) has(key keys.NetPk) bool {
	_, found := k.find(key)
	return found
}

// learn adds stakers that it does not have. Once it is full it adds none, so nobody can push another out.
func (k *knownStakers) learn(added []Known) {
	added = added[:min(len(added), MaxKnown-len(*k))]
	slices.SortFunc(added, compareKnown)
	added = slices.CompactFunc(added, func(a, b Known) bool { return a.Key == b.Key })

	// Merging from the back moves each staker once.
	old := *k
	*k = append(*k, added...)
	for i, staker := range slices.Backward(added) {
		position, _ := old.find(staker.Key)
		copy((*k)[position+i+1:], old[position:])
		(*k)[position+i] = staker
		old = old[:position]
	}
}

func (k *knownStakers) onlyNewcomers() bool {
	return !slices.ContainsFunc(*k, func(staker Known) bool { return !staker.Newcomer })
}

func (k *knownStakers) admitNewcomers() {
	for i := range *k {
		(*k)[i].Newcomer = false
	}
}

// forgetKnown drops the stakers that have not answered for alarm.Memory, and the denied.
func (c *Core) forgetKnown() {
	life := wire.Round(alarm.Memory / c.cfg.RoundLength)
	c.known = slices.DeleteFunc(c.known, func(staker Known) bool {
		return staker.Round+life < c.round || c.denied.has(staker.Key)
	})
}

// hearKnown says how many known stakers a table's slice has, and how many of them it has heard of.
func (c *Core) hearKnown(t *table, seededIn wire.Round) alarm.Reading {
	formerCounts := seededIn < c.former.freshUntil
	var inSlice, stayed, heard float64
	mostStakers := c.size.Stakers
	for i := range c.known {
		staker := &c.known[i]
		mostStakers = max(mostStakers, staker.Stakers)
		score := t.score(staker.Key)
		if score > t.maxScore || staker.Newcomer {
			continue
		}
		// Responders know the gossip slice, so what they show of it says nothing of the rest.
		if t != &c.gossip && c.gossip.score(staker.Key) <= c.gossip.maxScore {
			continue
		}
		inSlice++
		if staker.Stakers <= c.size.Stakers {
			stayed++
		}
		held := t.find(&staker.Key, score)
		if held != nil && (held.counts || (held.heard && formerCounts)) {
			heard++
		}
	}
	// Nobody can tell whose stake has left, but the contract says how many. Those who have answered since
	// are not among them.
	remaining := float64(c.size.Stakers) / float64(cmp.Or(mostStakers, 1))
	expected := max(remaining*inSlice, stayed)
	return alarm.Reading{Expected: expected, Got: heard, Chance: expected / max(inSlice, 1)}
}

// Candidate is a staker that the slots may draw.
type Candidate struct {
	Key   keys.NetPk
	Known bool
}

// Candidates lists the keys of Sample.
func (c *Core) Candidates() []Candidate {
	candidates := make([]Candidate, len(c.sample))
	for i, record := range c.sample {
		candidates[i] = Candidate{Key: record.NetPk, Known: c.known.has(record.NetPk)}
	}
	return candidates
}
