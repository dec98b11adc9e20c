package search

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	// Links end at this many moments of a round.
	stepsPerRound = 4
	stepLength    = simnet.RoundLength / stepsPerRound
	// dialTime is how long an honest peer takes to connect or to refuse. The adversary's peers take no time.
	dialTime = 2 * time.Second

	defaultLinkRounds = 30
)

// dial is one dial of the victim. claims is set if it sends a reservation first. The field keeps that name because the
// stand-in for victim.go in testdata uses it.
type dial struct {
	key    keys.NetPk
	claims bool
}

// link holds the rounds in which the victim last connected to a peer, and last reserved a place there.
type link struct{ made, reserved int }

// playLinks plays the overlay's part of a round. It returns the victim's state, averaged over the round's time.
func (d *duel) playLinks(sinceChange int) (s sight) {
	pass := func(lasted time.Duration) {
		s.add(d.look(), lasted.Seconds()/simnet.RoundLength.Seconds())
		d.now += lasted
	}
	var pending []dial
	for step := range stepsPerRound {
		pending = append(pending, d.startDials()...)
		d.endLinks(step, sinceChange)
		end := d.now + stepLength
		for pending = append(pending, d.startDials()...); len(pending) > 0 && d.now+dialTime < end; {
			pass(dialTime)
			later := d.startDials()
			for _, honest := range pending {
				d.finish(honest)
			}
			pending = append(later, d.startDials()...)
		}
		pass(end - d.now)
	}
	for _, last := range append(pending, d.startDials()...) {
		d.finish(last)
	}
	s.cut = d.conduct.dropsCalls
	return s
}

// startDials starts the dials that are due. It finishes those to the adversary at once, and returns the others.
func (d *duel) startDials() (pending []dial) {
	dials, renewed := d.victim.next(d.now)
	for _, key := range renewed {
		d.reserve(key)
	}
	for _, next := range dials {
		if d.calm || d.honest(d.network.Holder(next.key)) {
			pending = append(pending, next)
		} else {
			d.finish(next)
		}
	}
	return pending
}

func (d *duel) linkTo(key keys.NetPk) *link {
	if d.links[key] == nil {
		d.links[key] = &link{reserved: math.MinInt32}
	}
	return d.links[key]
}

// reserve makes the victim's reservation at a peer. One at an honest peer holds only if that peer answers the victim's
// calls. One at the adversary always holds.
func (d *duel) reserve(key keys.NetPk) {
	if to := d.network.Holder(key); !d.honest(to) || d.answers(to, false) {
		d.linkTo(key).reserved = d.round
	}
}

func (d *duel) finish(made dial) {
	if made.claims {
		d.reserve(made.key)
	}
	c := &d.conduct
	to := d.network.Holder(made.key)
	l := d.linkTo(made.key)
	taken := !to.Offline && !d.among(to, c.refuses) && (made.claims || 1-d.ranks[to.Index] >= c.stalls)
	if d.honest(to) {
		taken = !d.behindNAT(to) && !d.among(to, c.dropsDials) && !d.displaced(l) && !d.overLimit(1)
	}
	if taken {
		l.made = d.round
	}
	d.victim.dialled(made, taken, d.answers(to, false))
}

// overLimit reports whether the victim, with that many more links, would have more than the adversary leaves it.
func (d *duel) overLimit(more int) bool {
	places := float64(min(d.victim.places(), int(d.adversaries()+d.reachable())))
	return d.conduct.empties > 0 && float64(len(d.victim.peers())+more) > math.Ceil((1-d.conduct.empties)*places)
}

// endLinks ends the links that break or are reset at this step. It goes from the youngest link to the oldest.
func (d *duel) endLinks(step, sinceChange int) {
	resets := 0
	if step == 0 {
		resets = int(d.conduct.resetsYoungest)
	}
	pounces := d.inBurst(sinceChange-1) && !d.inBurst(sinceChange)
	for _, key := range slices.Backward(d.victim.peers()) {
		peer := d.network.Holder(key)
		age := float64(d.round - d.links[key].made)
		grown := d.honest(peer) && age >= d.strategy.resetsAfter
		switch {
		case d.ends(peer, d.links[key]), d.honest(peer) && d.overLimit(0):
		case grown && (d.among(peer, d.conduct.cutsLinks) || (pounces && d.among(peer, d.strategy.pounces))):
		case grown && resets > 0:
			resets--
		default:
			continue
		}
		d.victim.lost(key)
	}
}

// ends reports whether the peer ends a link, or the link breaks by itself.
func (d *duel) ends(peer *simnet.Node, l *link) bool {
	c := &d.conduct
	if !d.honest(peer) && !d.calm {
		return 1-d.ranks[peer.Index] < c.hangsUp && float64(d.round-l.made) >= c.hangUpAfter
	}
	life := cmp.Or(d.strategy.linkRounds, defaultLinkRounds)
	return d.random.Float64() < -math.Expm1(-1/(stepsPerRound*life)) || d.displaced(l)
}

// displaced reports whether a flooded honest node has no place for the victim. It has one while the victim's
// reservation lasts, unless later reservations have taken all places. Those come from the honest nodes that have drawn
// it, and from an adversary that cannot tell where the victim's links are.
func (d *duel) displaced(l *link) bool {
	c := &d.conduct
	size := d.network.Size
	age := float64(d.round - l.reserved)
	if c.floods == 0 || age > float64(size.ClaimRounds()) {
		return c.floods > 0
	}
	theirs := min(c.claims*age*float64(size.ClaimPositions())/d.reachable(), 1) * d.adversaries()
	inbound := float64(d.Honest) * min(float64(d.victim.places())/(d.reachable()+d.adversaries()), 1)
	honest := inbound * min(2*age/float64(size.ClaimRounds()), 1)
	return theirs+honest >= float64(reservedPlaces(d.Degree))
}

// held returns the adversary's share of the victim's links.
func (d *duel) held() float64 { return d.look().held }

func (d *duel) look() sight {
	var theirs, honest float64
	for _, key := range d.victim.peers() {
		if d.honest(d.network.Holder(key)) {
			honest++
		} else {
			theirs++
		}
	}
	return sight{held: theirs / max(theirs+honest, 1), lost: max(1-honest/float64(d.Degree), 0)}
}
