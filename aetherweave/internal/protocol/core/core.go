// Package core is the protocol as a deterministic state machine: events go in, and work comes out.
//
// A Core has no sockets, clock, goroutines or randomness of its own, and is not safe for concurrent use. So the live
// node and the simulator run the same code. The caller begins each round, and makes the calls of the round's Plan while
// NeedsCall says so. It hands requests and responses in through a Port, and collects the Events.
//
// In each round, a seed selects a random slice of all keys, and a table collects the verified records of that slice.
// The gossip table is what the node serves and calls. The private table has a seed of its own, and feeds the Pool, from
// which the overlay is drawn. The witnessed table holds a few more requesters, so that their commits are relayed too.
//
// Records travel with their key's commits. Two different commits of one key and round are evidence, and the core then
// denies the key. When a round ends, the core compares the stakers that it has heard of with the contract's number, and
// raises the alarm if too many stay missing.
//
// The paper's algorithms are here under these names:
//
//	Heartbeat         BeginRound, whose Plan the node commits to and sends
//	UponRequest       Port.AnswerRequests
//	UponResponse      Port.ReadResponses, and NewToPrivate for the overlay's table
//	ReceiveNewRecord  screen, store and hear
//	VerifySlashProof  HandleSlashProof
//	EpochTransition   SetStakes, and the expiry in BeginRound
//
// docs/protocol.md lists where they depart from the paper.
package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Crypto is all the cryptography that the core needs. Its answers depend on its arguments alone.
type Crypto interface {
	// Score is the keyed PRF that orders keys under a seed.
	Score(seed wire.Seed, key keys.NetPk) uint64
	// Select appends, in rising order, the positions of the keys that score at most maxScore under any
	// of the seeds.
	Select(to []int, seeds []wire.Seed, maxScore uint64, keys []keys.NetPk) []int
	// CheckRecords checks each record's key, signature, address and stake proof.
	CheckRecords(records []*wire.NetRecord) []wire.Refusal
	// CheckCommits checks each commit's share proof against the key at the same index.
	CheckCommits(keys []keys.NetPk, commits []*wire.Commit) []bool
	// CheckOpening checks a recipient's place under a commitment.
	CheckOpening(reqCom wire.ReqCom, quota int, recipient keys.NetPk, opening wire.Opening) wire.Refusal
	// Offender returns the stake that a slash proof reveals if its commits are sound, and otherwise noise.
	Offender(proof *wire.SlashProof) keys.StakeID
}

// SelectByScore implements the Select of Crypto by calling its Score for each key.
func SelectByScore(score func(wire.Seed, keys.NetPk) uint64, to []int, seeds []wire.Seed, maxScore uint64, keys []keys.NetPk) []int {
	for i, key := range keys {
		selects := func(seed wire.Seed) bool { return score(seed, key) <= maxScore }
		if slices.ContainsFunc(seeds, selects) {
			to = append(to, i)
		}
	}
	return to
}

// Stakes is the contract as the node knows it.
type Stakes interface {
	// Stakers returns n, the number of stakes under the active root.
	Stakers(now time.Time) uint64
	// ActiveRoot returns the root that holds those n stakes.
	ActiveRoot(now time.Time) staketree.Root
	// CheckRoot returns the number of stakes under an accepted root.
	CheckRoot(root staketree.Root, now time.Time) (uint64, wire.Refusal)
	// Holds reports whether a stake can still speak, or still be slashed.
	Holds(id keys.StakeID, now time.Time) bool
	// Counts reports whether a stake is one of the n.
	Counts(id keys.StakeID, now time.Time) bool
}

// Config is what a Core is made from.
type Config struct {
	Params
	Self   keys.NetPk
	Crypto Crypto
	// Foreign reports whether this node has made a commitment other than reqCom in that round.
	Foreign func(round wire.Round, reqCom wire.ReqCom) bool
	// TakesDials reports whether a verified record's staker is expected to answer.
	TakesDials func(*wire.NetRecord) bool
}

// Events is what has happened that the caller must act on.
type Events struct {
	// Denied holds the verified evidence against each newly denied key.
	Denied []*wire.SlashProof
	// Twin is a verified commit under the node's key that the node did not make.
	Twin *wire.Commit
}

// Core is one node's state.
type Core struct {
	cfg    Config
	stakes Stakes

	round wire.Round
	size  Size // of the current round's network
	own   *wire.NetRecord

	// Nothing that a peer can observe may depend on the private table. So data flows into it from
	// the gossip side, and never back.
	gossip, private table
	// witnessed holds a few requesters that the gossip table has no place for, so that their commits are relayed too.
	// Its seed is secret. Peers learn the gossip seed, so with that seed alone a cheater could choose recipients that
	// will not relay its commits.
	witnessed table

	// sweep is the part of the keys that this round takes for the private slice.
	sweep wire.Sweep
	// sample is the last private slice that was finished.
	sample   []*wire.NetRecord
	pool     Pool
	coverage Coverage
	// followed has the latest record of each staker that Follow was given.
	followed map[keys.NetPk]*wire.NetRecord
	// dialableFor is how many more rounds the node will say that it takes dials, if nobody calls it.
	dialableFor int

	answered, reserved, introduced answered
	reservationHolders             reservationHolders
	makesReservations              bool

	calls callRange

	// inquiry is set while the core works for a Port. The Port then does the pairings.
	inquiry *inquiry

	denied denyList
	guests guestBudget
	former formerSet
	health judgement
	events Events
	lent   *Workspace

	// deniedStakers is how many of size.Stakers were denied when the round began.
	deniedStakers int
}

// New returns a core that refuses requests until its first round has begun.
func New(cfg Config, stakes Stakes) *Core {
	return &Core{
		cfg:       cfg,
		stakes:    stakes,
		gossip:    table{crypto: cfg.Crypto},
		private:   table{crypto: cfg.Crypto},
		witnessed: table{crypto: cfg.Crypto},
		followed:  map[keys.NetPk]*wire.NetRecord{},
		denied:    newDenyList(),
		health:    newJudgement(cfg.Theta),
		calls:     callRange{progress: NewProgress(Size{})},
	}
}

// SetStakes takes a newer reading of the contract.
func (c *Core) SetStakes(stakes Stakes) { c.stakes = stakes }

// SetOwnRecord sets the record that responses carry for this node, or nil for a guest.
func (c *Core) SetOwnRecord(record *wire.NetRecord) { c.own = record }

// TakeEvents returns the events since its last call.
func (c *Core) TakeEvents() Events {
	events := c.events
	c.events = Events{}
	return events
}

// GossipTable returns the records that the node serves and sends requests to.
func (c *Core) GossipTable() []*wire.NetRecord { return c.gossip.records() }

// PrivateTable returns the private table as it is at present. Early in a round it favours whoever called first.
func (c *Core) PrivateTable() []*wire.NetRecord { return c.private.records() }

// Sample returns the private slice of the last finished round.
func (c *Core) Sample() []*wire.NetRecord { return slices.Clone(c.sample) }

// IsDenied reports whether there is evidence against a key.
func (c *Core) IsDenied(key keys.NetPk) bool { return c.denied.has(key) }

// Status is the core's state in counts.
type Status struct {
	Round                 wire.Round
	Size                  Size
	Gossip, Private       int
	Denied                int
	Health, PrivateHealth Health
	// UsualRatio is the gossip table's ratio of heard to expected in its last rounds without a fall.
	UsualRatio float64
	// AnsweredShare is the part of the last round's calls that was answered.
	AnsweredShare float64
	Cause         alarm.Cause
	Pool          Coverage
	// TakesDials is what the node should say in its next record.
	TakesDials bool
}

// Alarm reports whether the last rounds together show that the node is cut off.
func (s Status) Alarm() bool { return s.Cause != alarm.None }

// Status returns the core's state in counts.
func (c *Core) Status() Status {
	return Status{
		Round:         c.round,
		Size:          c.size,
		Gossip:        len(c.gossip.entries),
		Private:       len(c.private.entries),
		Denied:        len(c.denied.entries),
		Health:        c.health.turnout.Health,
		PrivateHealth: c.health.private,
		UsualRatio:    c.health.usual.median(),
		AnsweredShare: c.health.answeredShare,
		Cause:         c.health.cause(),
		Pool:          c.coverage,
		TakesDials:    c.TakesDials(),
	}
}

func (c *Core) started() bool { return c.round != 0 }

// screen makes those checks of the paper's ReceiveNewRecord that need no cryptography, and returns the n
// of the record's root.
func (c *Core) screen(record *wire.NetRecord, now time.Time) (uint64, wire.Refusal) {
	skew := Skew(c.cfg.RoundLength)
	age := now.Sub(record.Time())
	life := c.cfg.RecordExpiry
	if record.StandsIn {
		life = c.cfg.StandInLife(c.size)
	}
	switch {
	case c.denied.has(record.NetPk):
		return 0, wire.Denied
	case age > life+skew:
		return 0, wire.ExpiredRecord
	case age < -skew:
		return 0, wire.FutureRecord
	}
	return c.stakes.CheckRoot(record.StakeRoot, now)
}
