package sim

import (
	"math"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

// attacks lists the attacks of the scenario "alarm", in the order of the results.
var attacks = []attack{
	{name: "none", begin: func(*ambush) {}, rounds: quietRounds + 5, aimsAtAll: true},
	{name: "unstake", begin: (*ambush).unstake, rounds: quietRounds + 10, aimsAtAll: true},
	{name: "starve", begin: (*ambush).starve, rounds: quietRounds + 15},
	{name: "relay", begin: (*ambush).relay, rounds: quietRounds + 5},
	{name: "dials", begin: (*ambush).dropDials, rounds: quietRounds + 10},
	{name: "lull", begin: (*ambush).splitAndRelay, rounds: quietRounds + 10, aimsAtAll: true, silentBefore: true},
	{name: "restart", begin: (*ambush).awaitRestart, rounds: 2*quietRounds + 10},
	{name: "disguise", begin: (*ambush).disguise, rounds: quietRounds + 10},
	{name: "idle", begin: (*ambush).withdrawIdle, rounds: quietRounds + 10, aimsAtAll: true, idleBefore: true},
}

type attack struct {
	name  string
	begin func(*ambush)
	// rounds is the default length of a run.
	rounds                              int
	aimsAtAll, silentBefore, idleBefore bool
}

// passingShare is the share of its victims' calls that the attack "restart" lets through.
const passingShare = 0.49

// idlePerStake is how many idle deposits the attack "idle" has for each stake with a node. More would raise the alarm
// by themselves.
const idlePerStake = 0.24

// bootstrapContacts is how many contacts a node is given when it starts for the first time.
const bootstrapContacts = 16

// victimShare is the share of the honest nodes that an attack singles out, unless it aims at all.
const victimShare = 0.1

// ambush is one network of the scenario "alarm". An attack sets its fields when it begins.
type ambush struct {
	*overlay
	online int
	victim func(*simnet.Node) bool
	// noCalls and noLinks say which honest nodes are kept apart, in heartbeats and in the overlay.
	noCalls, noLinks func(a, b *simnet.Node) bool
	// afterRound hands out the records that the adversary's answers would have brought.
	afterRound func()
	// restartAfter is the round after which the victims restart, or 0.
	restartAfter int
}

func never(_, _ *simnet.Node) bool { return false }

func anyone(*simnet.Node) bool { return true }

func (e *experiment) newAmbush(attack attack) *ambush {
	t := e.newTrial(e.first(), attack.name)
	offline := e.absent(e.Offline)
	t.takeOffline(offline)
	if !attack.silentBefore {
		t.attack(nil)
	}
	a := &ambush{overlay: newOverlay(t, e.Degree), online: t.theory.Honest() - offline, noCalls: never, noLinks: never, afterRound: func() {}}
	a.victim = a.runs
	if !attack.aimsAtAll {
		a.victim = func(node *simnet.Node) bool { return float64(node.Index) < math.Ceil(victimShare*float64(a.online)) }
	}
	t.Reaches = func(from, to *simnet.Node) bool { return !t.behindNAT(to, e.NAT) && !a.noCalls(from, to) }
	a.ends = func(from, to *simnet.Node) bool {
		return a.noLinks(from, to) || (a.honest(to) && a.breaks(e.LinkRounds))
	}
	a.accepts = func(from, to *simnet.Node, _ bool) bool { return !a.noLinks(from, to) }
	a.dialArrives = func(_, to *simnet.Node) bool { return !t.behindNAT(to, e.NAT) }
	if attack.idleBefore {
		t.BeginEpoch(e.N + e.absent(idlePerStake))
	}
	t.Settle()
	return a
}

// farHalf reports whether a node is in the half of the honest nodes that has no singled-out victim.
func (a *ambush) farHalf(node *simnet.Node) bool { return a.honest(node) && node.Index >= a.online/2 }

func (a *ambush) apart(x, y *simnet.Node) bool {
	return a.honest(x) && a.honest(y) && a.farHalf(x) != a.farHalf(y)
}

// unstake cuts the honest nodes in two just as the adversary's stakes leave n. The adversary's records stay valid under
// the old root, and it tells neither side of the other.
func (a *ambush) unstake() {
	a.noCalls, a.noLinks = a.apart, a.apart
	a.attack(func(requester *simnet.Node, _ []wire.Seed, response *wire.Response) {
		a.withhold(response, func(owner *simnet.Node) bool { return a.apart(requester, owner) })
	})
	for i := a.theory.Honest(); i < a.Stakers; i++ {
		a.Nodes[i].Unstaked = true
	}
	a.BeginEpoch(a.theory.Honest())
	a.afterRound = func() {
		a.Hand(a.honest, simnet.Gossip, a.adversary)
		a.Hand(a.honest, simnet.Private, a.adversary)
	}
}

// starve keeps half of the honest stakers from the victims' private tables, and fills their gossip slices. It gives the
// adversary more power than a real one has: it edits honest answers too, so that no call fails.
func (a *ambush) starve() {
	a.noCalls = func(from, to *simnet.Node) bool { return a.farHalf(from) && a.victim(to) }
	for i := range a.Nodes {
		a.Nodes[i].Tamper = func(requester *simnet.Node, _ []wire.Seed, response *wire.Response) {
			if a.victim(requester) {
				a.withhold(response, a.farHalf)
			}
		}
	}
	a.afterRound = func() {
		a.Hand(a.victim, simnet.Gossip, anyone)
		a.Hand(a.victim, simnet.Private, func(node *simnet.Node) bool { return !a.farHalf(node) })
	}
}

// relay drops all traffic between a victim and honest nodes, and passes on every record.
func (a *ambush) relay() {
	a.noCalls, a.noLinks = a.isolates, a.isolates
	a.afterRound = a.relayAll
}

func (a *ambush) relayAll() {
	a.Hand(a.victim, simnet.Gossip, anyone)
	a.Hand(a.victim, simnet.Private, anyone)
}

// splitAndRelay cuts the honest nodes in two, after a lull in which the adversary has answered nobody. The adversary
// begins to answer at the same moment, so that as many calls are answered as before. It passes on every record.
func (a *ambush) splitAndRelay() {
	a.attack(nil)
	a.noCalls, a.noLinks = a.apart, a.apart
	a.afterRound = a.relayAll
}

// awaitRestart drops every dial from its victims to an honest node, and their calls to just over half of the honest
// nodes. The victims restart some rounds later.
func (a *ambush) awaitRestart() {
	a.noLinks = a.isolates
	a.noCalls = func(from, to *simnet.Node) bool {
		return a.victim(from) && a.honest(to) && float64(to.Index) >= passingShare*float64(a.online)
	}
	a.afterRound = a.relayAll
	a.restartAfter = 2 * quietRounds
}

func (a *ambush) restartVictims() {
	a.each(func(node *simnet.Node, l *lottery.Lottery) {
		if a.victim(node) {
			a.Restart(node, l.Cause())
			a.boot(node, l.Memory())
		}
	})
}

// disguise attacks its victims from their first start. It passes on every record, and drops all of their traffic with
// honest nodes. Those then look as if they were behind NAT.
func (a *ambush) disguise() {
	a.relay()
	a.each(func(node *simnet.Node, _ *lottery.Lottery) {
		if a.victim(node) {
			a.Reinstall(node)
			a.boot(node, lottery.Memory{})
		}
	})
}

// withdrawIdle withdraws the idle deposits just as it cuts the honest nodes in two. That lowers n, so the fall might
// look like stakes that have left.
func (a *ambush) withdrawIdle() {
	a.BeginEpoch(a.Stakers)
	a.splitAndRelay()
}

// replaceKeys begins a stake epoch in which a share of the honest nodes has new keys.
func (a *ambush) replaceKeys(share float64) {
	if share == 0 {
		return
	}
	a.BeginEpoch(a.Stakers)
	a.each(func(node *simnet.Node, l *lottery.Lottery) {
		if a.random.Float64() < share {
			a.ReplaceKey(node)
			a.boot(node, l.Memory())
		}
	})
}

// takeTurnsOffline ends outages at random, so that they last outageRounds on average. It begins as many others.
func (a *ambush) takeTurnsOffline(outageRounds int) {
	if outageRounds == 0 {
		return
	}
	honest := a.Nodes[:a.theory.Honest()]
	var back []*simnet.Node
	for i := range honest {
		if honest[i].Offline && a.random.IntN(outageRounds) == 0 {
			back = append(back, &honest[i])
		}
	}
	for _, node := range back {
		a.bringBack(node)
		leaving := &honest[a.random.IntN(len(honest))]
		for leaving.Offline {
			leaving = &honest[a.random.IntN(len(honest))]
		}
		leaving.Offline = true
	}
}

func (a *ambush) bringBack(node *simnet.Node) {
	node.Offline = false
	if l := a.lotteries[node.Index]; l != nil {
		a.Restart(node, l.Cause())
		a.boot(node, l.Memory())
		return
	}
	for range bootstrapContacts {
		node.Contacts = append(node.Contacts, a.random.IntN(a.online))
	}
	a.Reinstall(node)
	a.boot(node, lottery.Memory{})
}

// dropDials leaves discovery alone, and breaks only a victim's links to honest nodes.
func (a *ambush) dropDials() { a.noLinks = a.isolates }

func (a *ambush) isolates(x, y *simnet.Node) bool {
	return a.honest(x) && a.honest(y) && (a.victim(x) || a.victim(y))
}
