package slots

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// A draw waits this long for a claim, which is as long as its record lasts by default.
	maxWaitingRounds = 10
	// So many refusals in a round show that honest nodes are full.
	unclaimedWhenCrowded = 2
)

// mustWaitForClaim holds a draw back while honest nodes are full. Otherwise an attacker, who needs no
// claim, would be connected while every honest draw waits.
func (s *Slots) mustWaitForClaim(key keys.NetPk) bool {
	if !s.crowded || !s.round.MayClaim || slices.Contains(s.claims, key) {
		return false
	}
	return s.unclaimedDraws() >= unclaimedWhenCrowded
}

// wasCrowded judges the round that ends. Where claims are refused too, waiting for one would only slow
// the rotation.
func (s *Slots) wasCrowded() bool {
	return s.unclaimedDraws() >= unclaimedWhenCrowded && s.refusedClaims < unclaimedWhenCrowded
}

// unclaimedDraws counts this round's that are under way without a claim, or have been refused.
func (s *Slots) unclaimedDraws() (count int) {
	for _, d := range s.draws {
		if d.round == s.round.Round && !d.claimed && !slices.Contains(s.claims, d.Key) {
			count++
		}
	}
	return count
}

// chooseClaims serves the peers that have refused, then those about to be drawn, then those held.
func (s *Slots) chooseClaims() []keys.NetPk {
	if !s.round.MayClaim {
		return nil
	}
	claims := slices.Concat(s.waiting(), s.upcoming(), s.renewable())
	return claims[:min(len(claims), s.round.Size.ClaimPositions())]
}

func (s *Slots) waiting() (waiting []keys.NetPk) {
	for _, d := range s.draws {
		if !d.claimed {
			waiting = append(waiting, d.Key)
		}
	}
	return waiting
}

func (s *Slots) upcoming() (upcoming []keys.NetPk) {
	vacant := min(s.vacancies(), s.round.Size.ClaimPositions())
	for _, candidate := range s.round.Sample {
		if len(upcoming) >= vacant {
			break
		}
		if !s.Holds(candidate.Key) {
			upcoming = append(upcoming, candidate.Key)
		}
	}
	return upcoming
}

// renewable lists the links whose claim is half spent, the most urgent first.
func (s *Slots) renewable() (renewable []keys.NetPk) {
	halfLife := wire.Round(s.round.Size.ClaimRounds() / 2)
	byClaim := slices.SortedStableFunc(slices.Values(s.links), func(a, b link) int { return cmp.Compare(a.claimedIn, b.claimedIn) })
	for _, l := range byClaim {
		if l.claimedIn+halfLife <= s.round.Round {
			renewable = append(renewable, l.key)
		}
	}
	return renewable
}

// WithdrawClaims tells that the round has no commitment after all. It must come before Next.
func (s *Slots) WithdrawClaims() { s.claims = nil }

func (s *Slots) takeClaim(key keys.NetPk) bool {
	i := slices.Index(s.claims, key)
	if i >= 0 {
		s.claims = slices.Delete(s.claims, i, i+1)
	}
	return i >= 0
}

// failUnclaimed counts the draws that have waited through the last round. Otherwise an attacker could
// refuse more of them than claims can follow up, and only those would be judged.
func (s *Slots) failUnclaimed() {
	for _, d := range s.draws {
		if d.refused && !d.dialling && d.round+1 < s.round.Round {
			s.reach.failed()
		}
	}
}

func (s *Slots) waitedInVain(d draw) bool {
	return !d.dialling && (!s.round.MayClaim || d.round+maxWaitingRounds < s.round.Round)
}
