package search

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/slots"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	// The adversary controls no network while the victim meets the stakers.
	youthRounds = 25
	// The first conduct lasts this long, and the second that.
	firstRounds, secondRounds = youthRounds + 10, 60

	stepsPerRound     = 4
	defaultLinkRounds = 30
	placesPerSlot     = 2
)

// duel is one run of a strategy. The victim is node 0, with the real core and the real slots.
type duel struct {
	*Arena
	strategy Strategy
	network  *simnet.Network
	random   *rand.Rand
	victim   *simnet.Node
	slots    *slots.Slots
	rules    Rules

	// ranks is each node's place from 0 to 1 among its kind. A share picks those below it.
	ranks   []float64
	links   map[keys.NetPk]*link
	conduct conduct
	round   int
}

// link holds the rounds in which one was made and last claimed.
type link struct{ made, claimed int }

func newDuel(arena *Arena, strategy Strategy, seed uint64) *duel {
	config := arena.Network
	config.Seed = seed
	d := &duel{
		Arena: arena, strategy: strategy, network: simnet.New(config), random: rand.New(rand.NewPCG(seed, 1)),
		links: map[keys.NetPk]*link{},
	}
	d.network.ReservesClaims = true
	d.victim = &d.network.Nodes[0]
	d.rankNodes()
	d.chooseContacts()
	d.boot()
	d.setStakes(strategy.deposits, 0)
	return d
}

func (d *duel) rankNodes() {
	d.ranks = make([]float64, len(d.network.Nodes))
	for _, kind := range [][]float64{d.ranks[:d.Honest], d.ranks[d.Honest:]} {
		for i := range kind {
			kind[i] = (float64(i) + 0.5) / float64(len(kind))
		}
	}
}

// chooseContacts gives the victim honest ones from all over the ranks.
func (d *duel) chooseContacts() {
	for i := 1; i < d.Honest; i += max(d.Honest/8, 1) | 1 {
		d.victim.Contacts = append(d.victim.Contacts, i)
	}
}

func (d *duel) boot() {
	d.slots = slots.New(d.Degree, d.Network.Theta)
	d.rules = d.NewRules(d.slots)
	clear(d.links)
}

// setStakes begins an epoch without those shares of the adversary's stake. The withdrawn go on under the old root.
func (d *duel) setStakes(undeposited, withdrawn float64) {
	stakers := d.Honest
	for i := d.Honest; i < len(d.network.Nodes); i++ {
		node := &d.network.Nodes[i]
		node.Offline = 1-d.ranks[i] < undeposited
		node.Unstaked = d.ranks[i] < withdrawn
		if !node.Offline && !node.Unstaked {
			stakers++
		}
	}
	d.network.BeginEpoch(stakers)
}

func (d *duel) honest(node *simnet.Node) bool { return node.Index < d.Honest }

func (d *duel) among(node *simnet.Node, share float64) bool { return d.ranks[node.Index] < share }

// behindNAT picks nodes evenly over the ranks.
func (d *duel) behindNAT(node *simnet.Node) bool {
	nat := d.strategy.nat
	return d.honest(node) && int(float64(node.Index+1)*nat) > int(float64(node.Index)*nat)
}

func (d *duel) adversaries() float64 { return float64(len(d.network.Nodes) - d.Honest) }

func (d *duel) reachable() float64 { return float64(d.Honest) * (1 - d.strategy.nat) }

// fair is f.
func (d *duel) fair() float64 { return d.adversaries() / (d.adversaries() + d.reachable()) }

func (d *duel) play() Outcome {
	change := firstRounds + int(d.strategy.waits)
	var watch watch
	for d.round = 1; d.round <= change+secondRounds; d.round++ {
		since := d.round - change
		if since == 1 && d.strategy.deposits+d.strategy.unstakes > 0 {
			d.setStakes(0, d.strategy.unstakes)
		}
		d.chooseConduct(since)
		cause := d.playRound()
		watch.note(d.sight(cause))
		if since > 0 && since == int(d.strategy.restartAfter) {
			d.network.Restart(d.victim, cause)
			d.boot()
		}
	}
	return watch.outcome(d.fair())
}

func (d *duel) chooseConduct(sinceChange int) {
	s := &d.strategy
	pausing := s.period > 0 && (sinceChange-1)/int(s.period)%2 == 1
	d.conduct = s.second
	if sinceChange <= 0 || pausing || d.sight(alarm.None).held < s.ratchet*d.fair() {
		d.conduct = s.first
	}
	if c := &d.conduct; d.round <= youthRounds {
		c.dropsCalls, c.dropsSweeps, c.dropsDials, c.cutsLinks = 0, 0, 0, 0
	}
	for i := d.Honest; i < len(d.network.Nodes); i++ {
		d.network.Nodes[i].Withholds = d.conduct.withholds > 0
	}
}

func (d *duel) playRound() alarm.Cause {
	d.network.RoundAlone(d.victim, simnet.Script{Answers: d.answers, Spreads: d.spreads})
	d.handRecords()

	d.rules.BeginRound(slots.Round{Status: d.victim.Status(), Sample: d.victim.Candidates(), Choices: d.random, MayClaim: true})
	if !d.network.Commits(d.victim) {
		d.slots.WithdrawClaims()
	}
	for range stepsPerRound {
		for _, key := range d.rules.Peers() {
			if d.ends(d.network.Holder(key), d.links[key]) {
				d.rules.Lost(key)
			}
		}
		d.work()
	}
	return d.rules.Cause()
}

func (d *duel) answers(to *simnet.Node, whole bool) bool {
	c := &d.conduct
	if !d.honest(to) {
		return !to.Offline && !d.among(to, c.silent)
	}
	return !d.behindNAT(to) && !d.among(to, c.dropsCalls) && (!whole || !d.among(to, c.dropsSweeps))
}

func (d *duel) spreads(node *simnet.Node) bool {
	if d.honest(node) {
		return d.conduct.hides == 0 || !d.among(node, d.conduct.dropsCalls)
	}
	return !d.among(node, d.conduct.idle)
}

// handRecords gives the adversary more than it has: its records reach both slices whatever the victim asks.
func (d *duel) handRecords() {
	for _, table := range []simnet.Table{simnet.Gossip, simnet.Private} {
		relayed := d.conduct.relays > 0.5*float64(table)
		d.network.HandTo(d.victim, table, func(node *simnet.Node) bool {
			return relayed || (!d.honest(node) && d.spreads(node))
		})
	}
}

func (d *duel) ends(peer *simnet.Node, l *link) bool {
	c := &d.conduct
	age := float64(d.round - l.made)
	if !d.honest(peer) {
		return 1-d.ranks[peer.Index] < c.hangsUp && age >= c.hangUpAfter
	}
	life := cmp.Or(d.strategy.linkRounds, defaultLinkRounds)
	breaks := d.random.Float64() < -math.Expm1(-1/(stepsPerRound*life))
	return breaks || d.displaced(l) || (d.among(peer, c.cutsLinks) && age >= c.resetsAfter)
}

// displaced reports that an honest node has given the victim's place to later claims, which it takes from
// all honest nodes and from an adversary that cannot tell where the victim's links are.
func (d *duel) displaced(l *link) bool {
	if d.conduct.floods == 0 || d.conduct.claims == 0 {
		return false
	}
	size := d.network.Size
	age := float64(d.round - l.claimed)
	theirs := age * d.adversaries() * float64(size.ClaimPositions()) / d.reachable()
	inbound := float64(d.Honest*d.Degree) / (d.reachable() + d.adversaries())
	honest := inbound * min(2*age/float64(size.ClaimRounds()), 1)
	return theirs+honest >= float64(placesPerSlot*d.Degree)
}

func (d *duel) work() {
	for work := d.slots.Next(); len(work.Dial)+len(work.Claim) > 0; work = d.slots.Next() {
		for _, key := range work.Claim {
			d.links[key].claimed = d.round
		}
		for _, dial := range work.Dial {
			d.slots.Dialled(dial.Key, dial.Try(&route{duel: d, to: d.network.Holder(dial.Key)}))
		}
	}
}

// route is slots.Wire for one dial.
type route struct {
	*duel
	to      *simnet.Node
	claimed bool
}

var errNoLink = errors.New("no link")

// Claim always reaches the adversary, which need not answer it.
func (r *route) Claim() { r.claimed = !r.honest(r.to) || r.Probe() }

func (r *route) Probe() bool { return r.answers(r.to, false) }

func (r *route) Connect() error {
	c := &r.conduct
	taken := !r.among(r.to, c.refuses) && (r.claimed || 1-r.ranks[r.to.Index] >= c.stalls)
	if r.honest(r.to) {
		taken = !r.behindNAT(r.to) && !r.among(r.to, c.dropsDials) && (r.claimed || c.floods == 0)
	}
	if !taken {
		return errNoLink
	}
	r.links[r.network.Key(r.to)] = &link{made: r.round, claimed: r.round}
	return nil
}

func (d *duel) sight(cause alarm.Cause) sight {
	peers := d.rules.Peers()
	filled := float64(len(peers))
	honest := float64(len(slices.DeleteFunc(peers, func(key keys.NetPk) bool { return !d.honest(d.network.Holder(key)) })))
	return sight{
		held:    (filled - honest) / max(filled, 1),
		lost:    1 - honest/float64(d.Degree),
		cut:     d.conduct.dropsCalls,
		alarmed: cause != alarm.None,
	}
}
