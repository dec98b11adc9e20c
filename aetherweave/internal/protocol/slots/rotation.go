package slots

import "slices"

const (
	// One link is retired at least this often, so none outlasts twice the degree in rounds.
	roundsPerRotation = 2

	// Honest links end, and an attacker's do not. Retiring k of the oldest for each one that is lost
	// keeps the attacker's life within (k+1)·ln(1 + 1/k) of an honest one's, however long that is. For
	// k = 2 it is 1.22 times.
	retiredPerLoss = 2
	// A peer that hangs up on purpose cannot shorten other links below this.
	leastRounds = 2

	// Once doubt has passed, the links that it favoured are all replaced within this many rounds.
	catchUpRounds = 10
)

// protects spares links from better times, which may be the only honest ones that the node can get. The
// others rotate, or an attacker would come to hold them all.
func (s *Slots) protects(l link) bool { return s.Doubtful() && l.fair }

func (s *Slots) leaving(l link) bool { return l.due && !s.protects(l) }

// favoured reports a link that was drawn under doubt, or outlived it. Left alone, these would let an
// attacker add to its share with each flag that it raises.
func favoured(l link) bool { return l.provisional || l.spared }

// recovering reports that too many links were drawn under doubt, and that there are enough others to draw.
func (s *Slots) recovering() bool {
	sound := 0
	for _, l := range s.links {
		if !l.provisional {
			sound++
		}
	}
	return float64(sound) < s.theta*float64(len(s.links)) && s.undrawn() > s.degree
}

func (s *Slots) rotate() {
	if s.Doubtful() {
		s.spare()
	} else {
		s.markOldest((s.degree+catchUpRounds-1)/catchUpRounds, favoured)
	}
	// A clock that was set back must not stop the rotation.
	s.rotatedIn = min(s.rotatedIn, s.round.Round)
	if s.round.Round >= s.rotatedIn+roundsPerRotation {
		s.markOldest(1, settled)
	}
}

// spare leaves the older half of the slots to rotate. The links that doubt protects may be an attacker's
// too, and with no draws the node would never learn that they connect again.
func (s *Slots) spare() {
	room := s.degree / 2
	for i := range slices.Backward(s.links) {
		if l := &s.links[i]; s.protects(*l) {
			l.spared = true
			l.fair = room > 0
			room--
		}
	}
}

func settled(l link) bool { return l.settled }

// markOldest makes links due. They stay so until they are replaced, however many dials that takes.
func (s *Slots) markOldest(count int, eligible func(link) bool) {
	for i := 0; i < len(s.links) && count > 0; i++ {
		if l := &s.links[i]; !l.due && !s.protects(*l) && eligible(*l) {
			l.due = true
			s.rotatedIn = s.round.Round
			count--
		}
	}
}

// retireExcess ends a rotation: the old link goes only once the new one stands.
func (s *Slots) retireExcess() {
	for len(s.links) > s.degree {
		i := slices.IndexFunc(s.links, s.leaving)
		if i < 0 {
			// Doubt began while the replacement was being dialled.
			i = len(s.links) - 1
		}
		s.retired = append(s.retired, s.links[i].key)
		s.links = slices.Delete(s.links, i, i+1)
	}
}

// retireIfBacklogged lets due links go unreplaced while more draws wait than claims can serve. Fewer
// links are safer than ones that an attacker keeps for as long as it can slow the rotation.
func (s *Slots) retireIfBacklogged() {
	if len(s.waiting()) <= s.round.Size.ClaimPositions() {
		return
	}
	for _, l := range s.links {
		if s.leaving(l) {
			s.retired = append(s.retired, l.key)
		}
	}
	s.links = slices.DeleteFunc(s.links, s.leaving)
}
