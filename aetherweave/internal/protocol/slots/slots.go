// Package slots chooses a node's peers. Like the core it is a deterministic state machine, with no
// sockets, clock or randomness, and is not safe for concurrent use.
//
// A slot is filled only by a uniform draw from a finished round's private slice. The caller begins each
// round, does the Work that Next gives, and reports what became of each dial and each link.
package slots

import (
	"math/rand/v2"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Round is what the slots are told as a round begins.
type Round struct {
	core.Status
	// Sample is the core's candidates. The slots keep it, and draw in the order that Choices gives it.
	Sample  []core.Candidate
	Choices *rand.Rand
	// MayClaim is set for a node with stake.
	MayClaim bool
}

// Work is what the caller must do.
type Work struct {
	// Dial lists peers to connect to. What Try makes of each must be reported to Dialled.
	Dial []Dial
	// Claim lists peers that are connected already, and are to be sent this round's claim.
	Claim []keys.NetPk
	// Retire lists links whose slots have ended.
	Retire []keys.NetPk
}

// link is a filled slot.
type link struct {
	key   keys.NetPk
	since wire.Round
	// claimedIn is 0 until the peer has been sent a claim.
	claimedIn wire.Round
	// settled is set once the link has stood for leastRounds.
	settled bool
	// due marks a link that ends once another has taken its place.
	due bool
	// provisional marks a draw from a doubtful sample.
	provisional bool
	// fair marks one from a sound sample, that settled while most draws did.
	fair bool
	// spared marks a link that doubt has protected.
	spared bool
}

// draw is a peer that holds a slot while it is dialled, or waits for a claim.
type draw struct {
	core.Candidate
	round       wire.Round
	provisional bool
	dialling    bool
	// refused is set once its first dial has failed, and claimed once it was dialled with a claim.
	refused, claimed bool
}

// Slots is one node's peers.
type Slots struct {
	degree int
	theta  float64
	round  Round

	links []link // oldest first
	draws []draw // oldest first
	// claims are the keys in this round's claim positions that have not been sent theirs.
	claims    []keys.NetPk
	retired   []keys.NetPk
	rotatedIn wire.Round
	reach     reach
	cause     alarm.Cause
	// crowded is set if the last round ended with several draws refused.
	crowded bool
	// refusedClaims counts this round's dials that a claim did not help.
	refusedClaims int
}

// New returns degree empty slots.
func New(degree int, theta float64) *Slots {
	return &Slots{degree: degree, theta: theta, reach: newReach(theta, degree)}
}

// BeginRound takes a new sample, and returns the keys for the round's claim positions.
func (s *Slots) BeginRound(round Round) []keys.NetPk {
	s.crowded = s.wasCrowded()
	s.refusedClaims = 0
	fillable := min(s.degree, len(s.links)+len(s.draws)+s.undrawn())
	s.round = round
	sample := round.Sample
	round.Choices.Shuffle(len(sample), func(i, j int) { sample[i], sample[j] = sample[j], sample[i] })
	s.settle()
	s.failUnclaimed()
	s.reach.endRound(len(s.links), fillable)
	s.judge()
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
		d.claimed = s.takeClaim(d.Key)
		if d.claimed || !d.refused {
			d.dialling = true
			work.Dial = append(work.Dial, Dial{Key: d.Key, Claim: d.claimed})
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
		candidate := s.round.Sample[0]
		key := candidate.Key
		switch held := s.linkTo(key); {
		case held >= 0 && s.links[held].settled:
			// In a small network, only the draws that fail would be left to count.
			s.reach.connected()
		case s.Holds(key):
		case s.mustWaitForClaim(key):
			return
		default:
			s.draws = append(s.draws, draw{Candidate: candidate, round: s.round.Round, provisional: s.Doubtful()})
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
	// To pass over a full node would hand its slot to an attacker, who is never full.
	if outcome.kind == refused && !d.claimed && s.round.MayClaim {
		s.draws[i].dialling = false
		s.draws[i].refused = true
		return
	}
	s.draws = slices.Delete(s.draws, i, i+1)
	switch {
	case outcome.kind == connected:
		s.fill(d)
	case outcome.kind == refused:
		s.reach.failed()
		if d.claimed {
			s.refusedClaims++
		}
	case outcome.kind == unreachable && (d.Known || d.refused):
		s.reach.failed()
	}
}

func (s *Slots) fill(d draw) {
	filled := link{key: d.Key, since: s.round.Round, provisional: d.provisional || s.Doubtful()}
	filled.fair = !filled.provisional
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
	if !s.links[i].settled {
		s.reach.failed()
	}
	s.links = slices.Delete(s.links, i, i+1)
	s.markOldest(retiredPerLoss, settled)
}

func (s *Slots) settle() {
	for i := range s.links {
		l := &s.links[i]
		// A clock that was set back counts as time passed.
		if l.settled || (l.since <= s.round.Round && s.round.Round < l.since+leastRounds) {
			continue
		}
		l.settled = true
		l.fair = l.fair && !s.reach.alarm.Full()
		s.reach.connected()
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
func (s *Slots) Doubtful() bool { return s.round.Round == 0 || s.round.Doubtful || s.reach.doubtful() }

// Cause adds what the draws show to the core's verdict.
func (s *Slots) Cause() alarm.Cause { return s.cause }

// judge lets an alarm stand until the links that its cause has favoured are gone too.
func (s *Slots) judge() {
	cause := s.round.Cause
	if s.reach.raised() {
		cause = max(cause, alarm.Unconnected)
	}
	if cause != alarm.None || !s.recovering() {
		s.cause = cause
	}
}

// Holds reports whether a key may come up in Work without being drawn anew.
func (s *Slots) Holds(key keys.NetPk) bool {
	return s.linkTo(key) >= 0 || s.drawOf(key) >= 0 || slices.Contains(s.retired, key)
}

func (s *Slots) vacancies() int {
	vacant := s.degree - len(s.draws)
	for _, l := range s.links {
		if !s.leaving(l) {
			vacant--
		}
	}
	return vacant
}

// undrawn counts the candidates that the round has left. One that has never answered may be behind NAT.
func (s *Slots) undrawn() (count int) {
	for _, candidate := range s.round.Sample {
		if candidate.Known && !s.Holds(candidate.Key) {
			count++
		}
	}
	return count
}

func (s *Slots) linkTo(key keys.NetPk) int {
	return slices.IndexFunc(s.links, func(l link) bool { return l.key == key })
}

func (s *Slots) drawOf(key keys.NetPk) int {
	return slices.IndexFunc(s.draws, func(d draw) bool { return d.Key == key })
}
