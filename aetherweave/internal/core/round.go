package core

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

const (
	// Requests leave within this part of the round, so that the last has time to be answered.
	sendingShare = 0.75
	// A key is in a fraction p of tables, so 2.8/p whole tables miss it with probability
	// e^-2.8, which is 6%.
	wholeTableCover = 2.8
)

// Entropy is a round's randomness. The private seed is kept apart from the source of every other
// choice, so that none of those can depend on it.
type Entropy struct {
	GossipSeed  wire.Seed // ν
	PrivateSeed wire.Seed // η
	Choices     *rand.Rand
}

// Call is one request to make.
type Call struct {
	To keys.NetPk
	// Record is nil for a contact.
	Record *wire.NetRecord
	Seeds  []wire.Seed
	// Delay counts from the start of the plan.
	Delay time.Duration
}

// Plan is a round's requests, in the order of the recipient commitment and of their delays.
type Plan struct {
	Round wire.Round
	Size  Size
	Calls []Call
}

// Recipients lists the keys to commit to.
func (p *Plan) Recipients() []keys.NetPk {
	recipients := make([]keys.NetPk, len(p.Calls))
	for i, call := range p.Calls {
		recipients[i] = call.To
	}
	return recipients
}

// BeginRound judges the last round, moves both tables to their new seeds and plans the requests.
// contacts are the keys that the caller can reach without the table, most wanted first.
func (c *Core) BeginRound(now time.Time, entropy Entropy, contacts []keys.NetPk) Plan {
	if c.started() {
		c.alarm.judge(c.gossip.heard(), c.size.without(len(c.denied.entries)), c.cfg.Theta)
	}
	c.round, c.size = c.cfg.RoundAt(now), NewSize(c.cfg.TableFactor, c.stakes.Stakers(now))
	c.denied.expire(c.stakes, now)
	c.commits.advance(c.round)
	c.guests.reset(c.size)

	valid := func(record *wire.NetRecord) bool {
		_, refusal := c.screen(record, now)
		return refusal == wire.Accepted && !c.expired(record, now)
	}
	// Recipients go by the old seed, whose slice the table has had a round to collect.
	peers := c.gossip.best(c.size.Quota, valid)
	c.gossip.reseed(entropy.GossipSeed, c.size, c.cfg.Crypto, valid)
	c.private.reseed(entropy.PrivateSeed, c.size, c.cfg.Crypto, valid)

	calls := c.withContacts(peers, contacts)
	c.assignSeeds(calls, entropy.Choices)
	c.spread(calls, entropy.Choices, c.cfg.RoundStart(c.round+1).Sub(now))
	return Plan{Round: c.round, Size: c.size, Calls: calls}
}

// withContacts fills the quota. A node that hears too little gives contacts the room that its table
// leaves, and under the alarm at least a quarter: the table may hold nothing but attackers.
func (c *Core) withContacts(peers []*wire.NetRecord, contacts []keys.NetPk) []Call {
	room := 0
	switch {
	case c.alarm.Raised:
		room = max(c.size.Quota-len(peers), (c.size.Quota+3)/4)
	case c.alarm.unsure():
		room = max(c.size.Quota-len(peers), min(c.size.Quota, 1))
	}

	var calls []Call
	chosen := map[keys.NetPk]bool{c.cfg.Self: true}
	for _, record := range peers {
		chosen[record.NetPk] = true
	}
	for _, contact := range contacts {
		if len(calls) < room && !chosen[contact] && !c.denied.has(contact) {
			calls, chosen[contact] = append(calls, Call{To: contact}), true
		}
	}
	for _, record := range peers[:min(len(peers), c.size.Quota-len(calls))] {
		calls = append(calls, Call{To: record.NetPk, Record: record})
	}
	return calls
}

func (c *Core) assignSeeds(calls []Call, choices *rand.Rand) {
	shuffle(calls, choices)
	seeds, wholeTables := []wire.Seed{c.gossip.seed}, 0
	switch c.cfg.Mode {
	case Open:
		seeds = append(seeds, c.private.seed)
	case Full:
		wholeTables = len(calls)
	case Private:
		wholeTables = int(math.Ceil(wholeTableCover / c.size.Density()))
	}
	for i := wholeTables; i < len(calls); i++ {
		calls[i].Seeds = seeds
	}
}

// spread gives each call a slot of the round. Slots are cut for a full quota, so a node that knows
// few peers asks them early.
func (c *Core) spread(calls []Call, choices *rand.Rand, remaining time.Duration) {
	shuffle(calls, choices)
	slot := sendingShare * float64(remaining) / float64(c.size.Quota)
	for i := range calls {
		calls[i].Delay = time.Duration((float64(i) + choices.Float64()) * slot)
	}
}

func shuffle(calls []Call, choices *rand.Rand) {
	choices.Shuffle(len(calls), func(i, j int) { calls[i], calls[j] = calls[j], calls[i] })
}

// expired is stricter than screen by the skew tolerance, so that what we serve passes a peer's.
func (c *Core) expired(record *wire.NetRecord, now time.Time) bool {
	return now.Sub(record.Time()) > c.cfg.RecordExpiry
}
