package core

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// SendingShare is the part of a round within which requests leave, so that the last has time to be
// answered.
const SendingShare = 0.75

// A key is in a fraction p of tables, so 2.8/p whole tables miss it with probability e^-2.8, or 6%.
const wholeTableCover = 2.8

// Entropy is a round's randomness. The private seed is kept apart from the source of every other
// choice, so that none of those can depend on it.
type Entropy struct {
	GossipSeed  wire.Seed // ν
	PrivateSeed wire.Seed // η
	Choices     *rand.Rand
}

// DrawSeed takes a seed from a source of randomness.
func DrawSeed(random *rand.Rand) (seed wire.Seed) {
	binary.LittleEndian.PutUint64(seed[:], random.Uint64())
	binary.LittleEndian.PutUint64(seed[8:], random.Uint64())
	return seed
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
		c.judge()
	}
	last := c.round
	c.round, c.size = c.cfg.RoundAt(now), NewSize(c.cfg.TableFactor, c.stakes.Stakers(now))
	c.denied.expire(c.stakes, now)
	c.answered.advance(last, c.round)
	c.moveWindow(last)
	c.guests.reset(c.size)

	oldest := c.oldestServed(now)
	valid := func(record *wire.NetRecord) bool {
		_, refusal := c.screen(record, now)
		return refusal == wire.Accepted && record.Timestamp >= oldest
	}
	// Recipients go by the old seed, whose slice the table has had a round to collect.
	peers := c.gossip.best(c.size.Quota, valid)
	c.gossip.reseed(entropy.GossipSeed, c.size, valid)
	c.private.reseed(entropy.PrivateSeed, c.size, valid)
	c.reseedWitnessed(entropy.Choices, valid)

	calls := c.withContacts(peers, contacts)
	c.assignSeeds(calls, entropy.Choices)
	c.spread(calls, entropy.Choices, c.cfg.RoundStart(c.round+1).Sub(now))
	return Plan{Round: c.round, Size: c.size, Calls: calls}
}

// reseedWitnessed keeps a requester through the round after its request, which may have come late.
func (c *Core) reseedWitnessed(choices *rand.Rand, valid func(*wire.NetRecord) bool) {
	size, since := c.size, c.cfg.RoundStart(c.round-1).Unix()
	size.Capacity = (size.Capacity + 1) / 2
	c.witnessed.reseed(DrawSeed(choices), size, func(record *wire.NetRecord) bool { return record.Timestamp >= since && valid(record) })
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

	calls := make([]Call, 0, min(len(peers)+room, c.size.Quota))
	if room > 0 {
		chosen := map[keys.NetPk]bool{c.cfg.Self: true}
		for _, record := range peers {
			chosen[record.NetPk] = true
		}
		for _, contact := range contacts {
			if len(calls) < room && !chosen[contact] && !c.denied.has(contact) {
				calls, chosen[contact] = append(calls, Call{To: contact}), true
			}
		}
	}
	for _, record := range peers[:min(len(peers), c.size.Quota-len(calls))] {
		calls = append(calls, Call{To: record.NetPk, Record: record})
	}
	return calls
}

func (c *Core) assignSeeds(calls []Call, choices *rand.Rand) {
	shuffle(calls, choices)
	seeds := []wire.Seed{c.gossip.seed}
	if c.cfg.Mode == Open {
		seeds = append(seeds, c.private.seed)
	}
	for i := c.size.WholeTables(c.cfg.Mode); i < len(calls); i++ {
		calls[i].Seeds = seeds
	}
}

// WholeTables is how many of a round's calls ask for the responder's whole table.
func (s Size) WholeTables(mode SeedMode) int {
	switch mode {
	case Full:
		return s.Quota
	case Private:
		return min(int(math.Ceil(wholeTableCover/s.Density())), s.Quota)
	}
	return 0
}

// spread gives each call a slot of the round. Slots are cut for a full quota, so a node that knows
// few peers asks them early.
func (c *Core) spread(calls []Call, choices *rand.Rand, remaining time.Duration) {
	shuffle(calls, choices)
	slot := SendingShare * float64(remaining) / float64(c.size.Quota)
	for i := range calls {
		calls[i].Delay = time.Duration((float64(i) + choices.Float64()) * slot)
	}
}

func shuffle(calls []Call, choices *rand.Rand) {
	choices.Shuffle(len(calls), func(i, j int) { calls[i], calls[j] = calls[j], calls[i] })
}

// oldestServed is the earliest timestamp of a record that has not expired. It is stricter than
// screen by the skew tolerance, so that what we serve passes a peer's.
func (c *Core) oldestServed(now time.Time) int64 {
	return now.Add(time.Second - 1 - c.cfg.RecordExpiry).Unix()
}
