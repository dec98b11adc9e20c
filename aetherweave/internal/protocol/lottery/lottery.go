// Package lottery chooses a node's overlay peers. docs/lottery.md has its rules, and the proof that they bound an
// attacker's share.
//
// The node holds tickets. Each was won by a uniform draw from the core's pool, and ends by the clock. Nothing that
// happens to a dial or a link changes a ticket: an unreachable winner leaves an empty place, which the alarm counts.
//
// Like the core it is a deterministic state machine, with no sockets, clock or randomness, and is not safe for
// concurrent use. The caller begins each round, does the Work that Next gives, and reports each dial and lost link.
package lottery

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// The node holds one spare ticket for every this many places of its degree, since some winners are always offline.
	placesPerSpare = 16
	// One ticket ends every this many rounds.
	roundsPerDraw = 2
	// A ticket from a young pool lasts at least this many rounds, so that reservations can keep up.
	shortestLife = 8
)

// Tickets returns how many tickets a node of that degree holds.
func Tickets(degree int) int { return degree + degree/placesPerSpare }

// Core is what the lottery needs of a *core.Core.
type Core interface {
	Status() core.Status
	IsDenied(keys.NetPk) bool
	Draw(seed wire.Seed, taken func(keys.NetPk) bool) *wire.NetRecord
	Follow([]*wire.NetRecord)
	Latest(*wire.NetRecord) *wire.NetRecord
}

// Ticket is one place of the overlay.
type Ticket struct {
	// Winner is the staker's latest record.
	Winner *wire.NetRecord
	// Weight is the pool's weight at the time of the draw.
	Weight float64
	// Provisional marks a ticket that was drawn before the pool had begun.
	Provisional bool
}

// Memory is what must outlast a restart.
type Memory struct {
	// Tickets are in the order in which they were drawn, and will end.
	Tickets []Ticket
	// Round is the last round that has begun. Due is the fraction of a ticket that was due to end then, and is carried
	// over.
	Round wire.Round
	Due   float64
	Debt  alarm.Debt
}

// Lottery is one node's overlay.
type Lottery struct {
	size        int
	theta       float64
	roundLength time.Duration

	places []*place // oldest first
	status core.Status
	round  wire.Round
	due    float64

	// linked has the winners with a link, the oldest link first.
	linked  []keys.NetPk
	retired []keys.NetPk
	// reservations are the keys in this round's reservation positions that have not been sent their reservation yet.
	reservations []keys.NetPk
	// running is set once Next has been called, and now is the time of its last call.
	running bool
	now     time.Duration
	reach   reach
}

// place is a ticket with the state of its link.
type place struct {
	Ticket
	link
}

func (p *place) key() keys.NetPk { return p.Winner.NetPk }

// New returns a lottery that goes on from the memory of an earlier run, which may be zero.
func New(degree int, params core.Params, memory Memory) *Lottery {
	l := &Lottery{size: Tickets(degree), theta: params.Theta, roundLength: params.RoundLength, round: memory.Round, due: memory.Due}
	l.reach.debt = memory.Debt
	// If the degree has been lowered, the oldest tickets go.
	for _, ticket := range memory.Tickets[max(len(memory.Tickets)-l.size, 0):] {
		l.places = append(l.places, &place{Ticket: ticket})
	}
	return l
}

// Memory returns a copy of the state to save. It must be on disk before a new winner is dialled, or a crash would give
// a second draw.
func (l *Lottery) Memory() Memory {
	memory := Memory{Round: l.round, Due: l.due, Debt: l.Debt()}
	for _, p := range l.places {
		memory.Tickets = append(memory.Tickets, p.Ticket)
	}
	return memory
}

// Debt returns the alarm's debt, including what this round has added so far.
func (l *Lottery) Debt() alarm.Debt { return l.reach.debtSoFar(l.theta, l.roundLength) }

// BeginRound judges the last round and draws the tickets that are due, each with a seed from secret. Call it after the
// core's BeginRound. If the node may reserve, it returns the keys for the round's reservation positions.
func (l *Lottery) BeginRound(c Core, secret *rand.Rand, mayReserve bool) []keys.NetPk {
	l.status = c.Status()
	if len(l.places) == 0 {
		// A round without tickets counts as flawless here. The core's alarm says whether there should have been any.
		l.reach.debt.Weigh(1-1/l.theta, l.status.Alarm())
	}
	l.reach.endRound(l.theta, l.status.Alarm())
	l.redraw(c, secret)

	var unlinked []*wire.NetRecord
	for _, p := range l.places {
		p.Winner = c.Latest(p.Winner)
		p.beginRound(c.IsDenied(p.key()))
		if p.state != connected {
			unlinked = append(unlinked, p.Winner)
		}
	}
	c.Follow(unlinked)

	l.reservations = nil
	if mayReserve {
		l.reservations = l.chooseReservations()
	}
	return slices.Clone(l.reservations)
}

// redraw ends the tickets that the clock has run out on, and draws one for each free place. A staker that wins
// again at once keeps its link.
func (l *Lottery) redraw(c Core, secret *rand.Rand) {
	var ended []*place
	for range min(l.countDue(), len(l.places)) {
		ended = append(ended, l.places[0])
		l.places = slices.Delete(l.places, 0, 1)
		l.draw(c, secret)
	}
	for len(l.places) < l.size {
		if !l.draw(c, secret) {
			break
		}
	}
	for _, old := range ended {
		if again := l.placeOf(old.key()); again != nil && old.link != (link{}) {
			again.link = old.link
			again.Winner = newer(again.Winner, old.Winner)
		} else if again == nil && old.state == connected {
			l.unlink(old.key())
			l.retired = append(l.retired, old.key())
		}
	}
}

func newer(a, b *wire.NetRecord) *wire.NetRecord {
	if b.Timestamp > a.Timestamp {
		return b
	}
	return a
}

// countDue returns how many tickets have ended since the last round. A clock that was set back ends none.
func (l *Lottery) countDue() int {
	life := min(max(int(l.status.Pool.Slices), shortestLife), roundsPerDraw*l.size)
	elapsed := l.status.Round - min(l.round, l.status.Round)
	l.round = l.status.Round
	l.due = min(l.due+float64(elapsed)*float64(l.size)/float64(life), float64(l.size))
	count := int(l.due)
	l.due -= float64(count)
	return count
}

// draw adds a ticket. It reports whether the pool had anyone left to draw.
func (l *Lottery) draw(c Core, secret *rand.Rand) bool {
	winner := c.Draw(core.DrawSeed(secret), func(key keys.NetPk) bool { return l.placeOf(key) != nil })
	if winner != nil {
		pool := l.status.Pool
		l.places = append(l.places, &place{Ticket: Ticket{Winner: winner, Weight: pool.Weight, Provisional: pool.Slices == 0}})
	}
	return winner != nil
}

func (l *Lottery) placeOf(key keys.NetPk) *place {
	for _, p := range l.places {
		if p.key() == key {
			return p
		}
	}
	return nil
}

// Winner returns the record of a key that holds a ticket, and otherwise nil.
func (l *Lottery) Winner(key keys.NetPk) *wire.NetRecord {
	if p := l.placeOf(key); p != nil {
		return p.Winner
	}
	return nil
}

// Peers returns the winners that have a link, the oldest link first.
func (l *Lottery) Peers() []keys.NetPk { return slices.Clone(l.linked) }

// Doubtful reports whether some tickets may not be fair, because the node has just started or has heard of too few
// stakers.
func (l *Lottery) Doubtful() bool {
	doubtful := func(p *place) bool { return p.Provisional || p.Weight <= l.theta }
	return l.status.Pool.Slices == 0 || slices.ContainsFunc(l.places, doubtful)
}

// Cause returns the alarm's cause, from the core's verdict and from what the links show.
func (l *Lottery) Cause() alarm.Cause { return max(l.status.Cause, l.reach.cause()) }
