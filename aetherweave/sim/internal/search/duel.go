package search

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	// quietRounds is how long the victim runs before the attack, unless that begins at its first start. Its pool is
	// then full.
	quietRounds = 70
	// defaultRounds is how long the attack lasts, unless the strategy says otherwise.
	defaultRounds = 200
	// startRounds is how many rounds after a first start are not measured, since the bound says nothing about them.
	startRounds = 20
	// epochRounds is a stake epoch of a week.
	epochRounds = 5040
)

// duel is one run of a strategy. The victim is node 0, with the real core and the real lottery.
type duel struct {
	*Arena
	strategy Strategy
	seed     uint64
	network  *simnet.Network
	random   *rand.Rand
	victim   *victim
	// calm is set for a control run, in which the adversary's nodes are like any other.
	calm bool

	// ranks gives each node a rank from 0 to 1, among the honest nodes or among the adversary's. A share of them is the
	// nodes that rank below it.
	ranks []float64
	// stakers is n without the idle deposits.
	stakers int
	links   map[keys.NetPk]*link
	conduct conduct
	round   int
	now     time.Duration
}

func newDuel(arena *Arena, strategy Strategy, seed uint64) *duel {
	config := arena.Network
	config.Seed = seed
	d := &duel{
		Arena: arena, strategy: strategy, seed: seed, network: simnet.New(config), random: rand.New(rand.NewPCG(seed, 1)),
		links: map[keys.NetPk]*link{},
	}
	d.network.ReservesClaims = true
	d.victim = newVictim(d.network, &d.network.Nodes[0], d.Degree)
	if strategy.cache > 0 {
		d.victim.node.Fetching = simnet.Cached
	}
	d.rankNodes()
	d.chooseContacts()
	d.setStakes(strategy.deposits, 0, strategy.idleDeposits)
	return d
}

func (d *duel) rankNodes() {
	d.ranks = make([]float64, len(d.network.Nodes))
	for _, kind := range [][]float64{d.ranks[:d.Honest], d.ranks[d.Honest:]} {
		for i := range kind {
			kind[i] = (float64(i) + 0.5) / float64(len(kind))
		}
	}
	for i := range d.network.Nodes {
		node := &d.network.Nodes[i]
		sayNoDials(node, d.behindNAT(node))
	}
}

// chooseContacts gives the victim honest contacts from all over the ranks, and one of the adversary's.
func (d *duel) chooseContacts() {
	contacts := []int{d.Honest}
	for i := 1; i < d.Honest; i += max(d.Honest/8, 1) {
		for i < d.Honest-1 && d.behindNAT(&d.network.Nodes[i]) {
			i++
		}
		contacts = append(contacts, i)
	}
	d.victim.node.Contacts = contacts
}

// setStakes begins a stake epoch without the undeposited and the withdrawn shares of the adversary's stake. Withdrawn
// stakers go on under the old root. idle adds deposits without a node, as a share of all others.
func (d *duel) setStakes(undeposited, withdrawn, idle float64) {
	d.stakers = d.Honest
	for i := d.Honest; i < len(d.network.Nodes); i++ {
		node := &d.network.Nodes[i]
		node.Offline = 1-d.ranks[i] < undeposited
		node.Unstaked = d.ranks[i] < withdrawn
		if !node.Offline && !node.Unstaked {
			d.stakers++
		}
	}
	d.network.BeginEpoch(d.stakers + int(idle*float64(d.stakers)))
}

func (d *duel) honest(node *simnet.Node) bool { return node.Index < d.Honest }

func (d *duel) among(node *simnet.Node, share float64) bool { return d.ranks[node.Index] < share }

// behindNAT picks nodes evenly over the ranks. The victim is never one of them.
func (d *duel) behindNAT(node *simnet.Node) bool {
	nat := d.strategy.nat
	return d.honest(node) && int(float64(node.Index+1)*nat) > int(float64(node.Index)*nat)
}

func (d *duel) adversaries() float64 { return float64(len(d.network.Nodes) - d.Honest) }

// reachable counts the honest nodes that the victim could dial.
func (d *duel) reachable() float64 {
	return float64(d.Honest - 1 - int(float64(d.Honest)*d.strategy.nat))
}

// fair returns f, the adversary's share of the stakers that the victim could dial.
func (d *duel) fair() float64 { return d.adversaries() / (d.adversaries() + d.reachable()) }

// play runs the duel, and returns the victim's state in each round from the attack's beginning.
func (d *duel) play() watch {
	s := &d.strategy
	change, skipped := quietRounds, quietRounds
	if s.fromStart > 0 {
		change, skipped = 0, startRounds
	}
	rounds := int(cmp.Or(s.rounds, defaultRounds))
	var seen watch
	for d.round = 1; d.round <= change+rounds+1; d.round++ {
		since := d.round - change
		d.changeStakes(since)
		d.chooseConduct(since, rounds)
		d.playHeartbeat()
		// Two runs with one seed draw their tickets alike, so that a control run can cancel out the luck of the draws.
		d.victim.beginRound(rand.New(rand.NewPCG(d.seed, uint64(d.round)+1)))
		// A round is judged when the next begins.
		if len(seen) > 0 {
			seen[len(seen)-1].alarmed = d.victim.alarmed()
		}
		seen = append(seen, d.playLinks(since))
		if every := int(s.restartEvery); every > 0 && since > 0 && since%every == 0 {
			d.victim.restart()
		}
	}
	return seen[skipped : len(seen)-1]
}

func (d *duel) changeStakes(sinceChange int) {
	s := &d.strategy
	switch {
	case sinceChange == 1 && (s.newRoot > 0 || s.movesStake()):
		d.setStakes(0, s.unstakes, 0)
	case sinceChange > 0 && sinceChange%epochRounds == 0:
		d.setStakes(0, 0, 0)
	}
}

// inBurst reports whether the schedule has the second conduct in that round. The ratchet may still overrule it.
func (d *duel) inBurst(sinceChange int) bool {
	s := &d.strategy
	if sinceChange <= 0 || s.period == 0 {
		return sinceChange > 0
	}
	return float64((sinceChange-1)%int(s.period)) < cmp.Or(s.burst, s.period/2)
}

func (d *duel) chooseConduct(sinceChange, rounds int) {
	s := &d.strategy
	d.conduct = s.first
	if d.inBurst(sinceChange) && d.held() >= s.ratchet*d.fair() {
		d.conduct = s.second
	}
	switch {
	case sinceChange <= 0:
		d.conduct.scaleControl(0)
	case s.ramp > 0:
		d.conduct.scaleControl(float64(sinceChange) / float64(rounds))
	}
}

func (d *duel) playHeartbeat() {
	for i := d.Honest; i < len(d.network.Nodes); i++ {
		node := &d.network.Nodes[i]
		sayNoDials(node, d.among(node, d.conduct.saysNoDials))
	}
	relays := func(node *simnet.Node) bool { return d.honest(node) || d.conduct.withholds == 0 }
	d.network.RoundAlone(d.victim.node, simnet.Script{Answers: d.answers, Spreads: d.spreads, Relays: relays, Calls: d.calls})
	if !d.calm {
		d.handRecords()
	}
}

func (d *duel) answers(to *simnet.Node, whole bool) bool {
	c := &d.conduct
	if !d.honest(to) {
		return !to.Offline && !d.among(to, c.silent)
	}
	return !d.behindNAT(to) && !d.among(to, c.dropsCalls) && (!whole || !d.among(to, c.dropsSweeps))
}

func (d *duel) calls(from *simnet.Node) bool {
	return d.spreads(from) && (!d.honest(from) || !d.among(from, d.conduct.dropsCalls))
}

// spreads reports whether a node's record is in the answers. That gives the adversary more power than a real one has:
// it can take a record out of an honest answer.
func (d *duel) spreads(node *simnet.Node) bool {
	c := &d.conduct
	if !d.honest(node) {
		return !d.among(node, max(c.idle, c.showsOnlyGossip))
	}
	return !d.among(node, c.hides) && (d.behindNAT(node) || !d.among(node, c.hidesDialable))
}

// handRecords hands the victim the records that the adversary wants it to have. That too is more than a real adversary
// can do: they reach both slices, whatever the victim asks.
func (d *duel) handRecords() {
	c := &d.conduct
	d.network.HandTo(d.victim.node, simnet.Gossip, func(node *simnet.Node) bool {
		if d.honest(node) {
			return c.relays > 0 && (c.relays < 1 || d.spreads(node))
		}
		return !d.among(node, c.idle)
	})
	d.network.HandTo(d.victim.node, simnet.Private, func(node *simnet.Node) bool {
		return d.spreads(node) && (c.relays == 1 || !d.honest(node))
	})
}
