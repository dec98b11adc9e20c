package core

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// SendingShare is the part of a round within which requests leave, so that the last has time to be
// answered.
const SendingShare = 0.75

// witnessedSlices is how many times as many requesters the witnessed table takes as a slice would. That makes up for
// the nodes that stop calling before they have asked this one.
const witnessedSlices = 2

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
	// Position is the call's index in the plan's Calls.
	Position int
	To       keys.NetPk
	// Record is nil for a contact.
	Record *wire.NetRecord
	// Expected is set for a staker that counted as heard in the last round, and takes dials.
	Expected bool
	Seeds    []wire.Seed
	Sweep    wire.Sweep
	// Delay counts from the start of the plan.
	Delay time.Duration
}

// Plan is the requests that a round may make, in the order of the recipient commitment. Calls are also in the order of
// their delays. NeedsCall says how many of them are made.
type Plan struct {
	Round wire.Round
	Size  Size
	// Reservations is empty unless EnableReservations has been called. The caller fills in those that it needs.
	Reservations []Reservation
	Calls        []Call
	// Version1Tables says whether a peer that speaks only version 1 is asked for its whole table too.
	Version1Tables bool
	// Spared counts the calls that the last round left out because its slice had filled.
	Spared int
	// Optional counts the calls at the end of Calls that this round may leave out.
	Optional int
}

// Recipients lists the keys to commit to.
func (p *Plan) Recipients() []keys.NetPk {
	recipients := make([]keys.NetPk, 0, len(p.Reservations)+len(p.Calls))
	for _, reservation := range p.Reservations {
		recipients = append(recipients, reservation.Salt.Blind(reservation.To))
	}
	for _, call := range p.Calls {
		recipients = append(recipients, call.To)
	}
	return recipients
}

// BeginRound is the paper's Heartbeat up to the commitment. It judges the last round, moves both tables
// to their new seeds and plans the requests.
//
// contacts are the keys that the caller can reach without the table, most wanted first.
func (c *Core) BeginRound(now time.Time, entropy Entropy, contacts []keys.NetPk) Plan {
	if c.started() {
		c.judge()
	}
	if c.sweepEnded() {
		c.sample = c.private.appendHeard(c.sample[:0])
	}

	last := c.round
	c.round = c.cfg.RoundAt(now)
	newRoot := c.followRoot(now)
	c.size = NewSize(c.cfg.TableFactor, c.stakes.Stakers(now))
	c.denied.expire(c.stakes, now)
	c.measurePool()
	c.answered.advance(last, c.round)
	c.reserved.advance(last, c.round)
	c.introduced.advance(last, c.round)
	c.reservationHolders.expire(c.round, c.size)
	c.moveWindow(last)
	c.guests.beginRound(c.size, c.cfg.RoundLength, now)

	oldest := c.oldestServed(now)
	valid := func(record *wire.NetRecord) bool {
		_, refusal := c.screen(record, now)
		return refusal == wire.Accepted && record.Timestamp >= oldest
	}
	// Recipients go by the old seed, whose slice the table has had a round to collect.
	peers := c.tableCalls(valid)
	c.gossip.reseed(entropy.GossipSeed, c.size, valid)
	if c.sweepEnded() || newRoot {
		c.private.reseed(entropy.PrivateSeed, c.size, valid)
		c.beginSweep()
	} else {
		c.sweep.Part++
	}
	c.reseedWitnessed(entropy.Choices, valid)

	calls := c.withContacts(peers, contacts)
	plan := Plan{Round: c.round, Size: c.size, Calls: calls, Spared: c.calls.spared}
	worthCalling := c.orderCalls(calls, entropy.Choices)
	plan.Version1Tables = c.assignSeeds(calls, worthCalling)
	c.spread(calls, entropy.Choices, c.cfg.RoundStart(c.round+1).Sub(now))
	c.beginCalls(calls, worthCalling)
	plan.Optional = len(calls) - c.calls.least
	plan.Reservations = c.blankReservations(entropy.Choices)
	return plan
}

// tableCalls returns a call for each of the gossip table's best records. It must run before the table is reseeded,
// which forgets who was heard.
func (c *Core) tableCalls(valid func(*wire.NetRecord) bool) []Call {
	records := c.gossip.best(c.callQuota(), valid)
	calls := make([]Call, len(records))
	for i, record := range records {
		held := c.gossip.get(record.NetPk)
		counted := c.gossip.heardInSlice(held) && held.counts
		calls[i] = Call{To: record.NetPk, Record: record, Expected: counted && c.cfg.TakesDials(record)}
	}
	return calls
}

// reseedWitnessed gives the witnessed table a new seed. It keeps a requester through the round after its request, since
// the request may have come late in its round.
func (c *Core) reseedWitnessed(choices *rand.Rand, valid func(*wire.NetRecord) bool) {
	size := c.size
	size.Capacity = (size.Capacity + 1) / 2
	size.MaxScore = min(size.MaxScore, math.MaxUint64/witnessedSlices) * witnessedSlices
	since := c.cfg.RoundStart(c.round - 1).Unix()
	recent := func(record *wire.NetRecord) bool { return record.Timestamp >= since && valid(record) }
	c.witnessed.reseed(DrawSeed(choices), size, recent)
}

// withContacts returns the calls that fit the quota, with the contacts before the table's peers.
func (c *Core) withContacts(peers []Call, contacts []keys.NetPk) []Call {
	calls := c.contactCalls(peers, contacts)
	return append(calls, peers[:min(len(peers), c.callQuota()-len(calls))]...)
}

func (c *Core) contactCalls(peers []Call, contacts []keys.NetPk) (calls []Call) {
	limit := c.contactLimit(len(peers))
	if limit == 0 {
		return nil
	}
	chosen := map[keys.NetPk]bool{c.cfg.Self: true}
	for _, peer := range peers {
		chosen[peer.To] = true
	}
	for _, contact := range contacts {
		if len(calls) == limit {
			break
		}
		if !chosen[contact] && !c.denied.has(contact) {
			calls = append(calls, Call{To: contact})
			chosen[contact] = true
		}
	}
	return calls
}

// contactLimit returns how many contacts a round may call. While the node hears too little, they get what the table
// leaves of the quota. Under the alarm they get at least a quarter, since the table may hold nothing but attackers.
func (c *Core) contactLimit(peers int) int {
	quota := c.callQuota()
	switch {
	case c.health.turnout.Raised:
		return max(quota-peers, (quota+3)/4)
	case c.health.unsure():
		return max(quota-peers, min(quota, 1))
	}
	return 0
}

// oldestServed returns the earliest timestamp of a record that the node still serves. It is stricter than screen by the
// skew tolerance, so that what the node serves passes a peer's screen.
func (c *Core) oldestServed(now time.Time) int64 {
	return now.Add(time.Second - 1 - c.cfg.RecordExpiry).Unix()
}
