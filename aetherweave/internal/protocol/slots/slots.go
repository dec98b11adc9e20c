// Package slots chooses a node's peers. Like the core it is a deterministic state machine, with no
// sockets, clock or randomness, and is not safe for concurrent use.
//
// A slot is filled only by a uniform draw from a finished round's private slice. The caller begins each
// round, does the Work that Next gives, and reports what became of each dial and each link.
package slots

import (
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Round is what the slots are told as a round begins.
type Round struct {
	core.Status
	// Sample holds the keys of the core's sample, in random order. The slots keep it.
	Sample []keys.NetPk
	// MayClaim is set for a node with stake.
	MayClaim bool
}

// Work is what the caller must do.
type Work struct {
	// Dial lists peers to connect to. Each must be reported to Dialled.
	Dial []Dial
	// Claim lists peers that are connected already, and are to be sent this round's claim.
	Claim []keys.NetPk
	// Retire lists links whose slots have ended.
	Retire []keys.NetPk
}

// Dial is one attempt to connect.
type Dial struct {
	Key keys.NetPk
	// Claim is set if this round's claim is to be sent first.
	Claim bool
}

// Outcome is what became of a Dial.
type Outcome uint8

// The outcomes.
const (
	Connected Outcome = iota
	// Refused is a staker that can be reached, and would not connect. It may be full.
	Refused
	Unreachable
	// Unsuitable is a staker that the application has no use for. It counts for nothing.
	Unsuitable
)

// link is a filled slot.
type link struct {
	key   keys.NetPk
	since wire.Round
	// claimedIn is 0 until the peer has been sent a claim.
	claimedIn wire.Round
	// settled is set once the link has stood for leastRounds. refused says that its draw failed at first.
	settled, refused bool
	// due marks a link that ends once another has taken its place.
	due bool
	// provisional marks a draw from a doubtful sample.
	provisional bool
	// sparedRounds counts the rounds for which doubt has protected it.
	sparedRounds int
}

// draw is a peer that holds a slot while it is dialled, or waits for a claim.
type draw struct {
	key         keys.NetPk
	round       wire.Round
	provisional bool
	dialling    bool
	// refused is set once its first dial has failed, and claimed once it was dialled with a claim.
	refused, claimed bool
}

// Slots is one node's peers.
type Slots struct {
	degree int
	round  Round

	links []link // oldest first
	draws []draw // oldest first
	// claims are the keys in this round's claim positions that have not been sent theirs.
	claims    []keys.NetPk
	retired   []keys.NetPk
	rotatedIn wire.Round
	reach     reach
	// crowded is set if the last round ended with several draws refused.
	crowded bool
	// refusedClaims counts this round's dials that a claim did not help.
	refusedClaims int
}

// New returns degree empty slots.
func New(degree int) *Slots { return &Slots{degree: degree} }

// BeginRound takes a new sample, and returns the keys for the round's claim positions.
func (s *Slots) BeginRound(round Round) []keys.NetPk {
	s.crowded = s.wasCrowded()
	s.refusedClaims = 0
	s.round = round
	s.settle()
	s.reach.beginRound(round.AnsweredShare)
	s.draws = slices.DeleteFunc(s.draws, s.waitedInVain)
	s.rotate()
	s.retireIfBacklogged()
	s.claims = s.chooseClaims()
	return slices.Clone(s.claims)
}

// Next returns the work that has come up since its last call.
func (s *Slots) Next() Work {
	var work Work
	s.drawForVacancies()
	for i := range s.draws {
		d := &s.draws[i]
		if d.dialling {
			continue
		}
		d.claimed = s.takeClaim(d.key)
		if d.claimed || !d.refused {
			d.dialling = true
			work.Dial = append(work.Dial, Dial{Key: d.key, Claim: d.claimed})
		}
	}
	for i := range s.links {
		if l := &s.links[i]; s.takeClaim(l.key) {
			l.claimedIn = s.round.Round
			work.Claim = append(work.Claim, l.key)
		}
	}
	s.retireExcess()
	work.Retire, s.retired = s.retired, nil
	return work
}

// drawForVacancies goes through the sample in its order, whoever answers sooner.
func (s *Slots) drawForVacancies() {
	for vacant := s.vacancies(); vacant > 0 && len(s.round.Sample) > 0; s.round.Sample = s.round.Sample[1:] {
		key := s.round.Sample[0]
		switch held := s.linkTo(key); {
		case held >= 0 && s.links[held].settled:
			// In a small network, only the peers that cannot be dialled would be left to count.
			s.reach.connected()
		case s.Holds(key):
		case s.mustWaitForClaim(key):
			return
		default:
			s.draws = append(s.draws, draw{key: key, round: s.round.Round, provisional: s.Doubtful()})
			vacant--
		}
	}
}

// Dialled takes the outcome of a Dial.
func (s *Slots) Dialled(key keys.NetPk, outcome Outcome) {
	i := s.drawOf(key)
	if i < 0 {
		return
	}
	d := s.draws[i]
	if (outcome == Refused || outcome == Unreachable) && !d.refused {
		s.reach.failed()
	}
	// To pass over a full node would hand its slot to an attacker, who is never full.
	if outcome == Refused && !d.claimed && s.round.MayClaim {
		s.draws[i].dialling = false
		s.draws[i].refused = true
		return
	}
	s.draws = slices.Delete(s.draws, i, i+1)
	if outcome == Refused && d.claimed {
		s.refusedClaims++
	}
	if outcome != Connected {
		return
	}
	filled := link{key: key, since: s.round.Round, refused: d.refused, provisional: d.provisional || s.Doubtful()}
	if d.claimed {
		filled.claimedIn = s.round.Round
	}
	s.links = append(s.links, filled)
	s.retireExcess()
}

// Lost takes note of a link that has ended.
func (s *Slots) Lost(key keys.NetPk) {
	i := s.linkTo(key)
	if i < 0 {
		return
	}
	if l := s.links[i]; !l.settled && !l.refused {
		s.reach.failed()
	}
	s.links = slices.Delete(s.links, i, i+1)
	s.offsetLoss()
}

func (s *Slots) settle() {
	for i := range s.links {
		l := &s.links[i]
		// A clock that was set back counts as time passed.
		if l.settled || (l.since <= s.round.Round && s.round.Round < l.since+leastRounds) {
			continue
		}
		l.settled = true
		if l.refused {
			s.reach.recovered()
		} else {
			s.reach.connected()
		}
	}
}

// Peers returns the keys that hold a slot, oldest first.
func (s *Slots) Peers() []keys.NetPk {
	peers := make([]keys.NetPk, len(s.links))
	for i, l := range s.links {
		peers[i] = l.key
	}
	return peers
}

// Doubtful reports that a draw made now may not be a fair one.
func (s *Slots) Doubtful() bool { return s.round.Round == 0 || s.round.Doubtful || s.reach.fall.poor }

// Unconnected reports that too few draws have connected for some rounds, which is cause for the alarm.
func (s *Slots) Unconnected() bool { return s.reach.alarm() }

// Holds reports whether a key may come up in Work without being drawn anew.
func (s *Slots) Holds(key keys.NetPk) bool {
	return s.linkTo(key) >= 0 || s.drawOf(key) >= 0 || slices.Contains(s.retired, key)
}

func (s *Slots) vacancies() int {
	vacant := s.capacity() - len(s.draws)
	for _, l := range s.links {
		if !s.leaving(l) {
			vacant--
		}
	}
	return vacant
}

// capacity has one more slot while draws fail and every link is protected. With no draws, the node
// would never learn that they connect again.
func (s *Slots) capacity() int {
	protected := 0
	for _, l := range s.links {
		if s.protects(l) {
			protected++
		}
	}
	if s.reach.fall.poor && protected == s.degree {
		return s.degree + 1
	}
	return s.degree
}

func (s *Slots) linkTo(key keys.NetPk) int {
	return slices.IndexFunc(s.links, func(l link) bool { return l.key == key })
}

func (s *Slots) drawOf(key keys.NetPk) int {
	return slices.IndexFunc(s.draws, func(d draw) bool { return d.key == key })
}
