package sim

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	// defaultDegree is the beacon node's default degree.
	defaultDegree = 32
	// Links end, and are replaced, at this many moments of a round.
	stepsPerRound = 4
)

// overlay runs the real lotteries of a trial's honest nodes.
type overlay struct {
	*trial
	random *rand.Rand
	degree int
	// now counts from the trial's start.
	now time.Duration
	// lotteries is by index, and nil for a node that is not honest or has never been online.
	lotteries []*lottery.Lottery
	// reservations holds the keys in each node's reservation positions in this round.
	reservations [][]keys.NetPk

	// accepts says whether a dial that arrives is taken.
	accepts func(from, to *simnet.Node, reserved bool) bool
	// dialArrives says whether a dial reaches its peer. By default it does if a call would.
	dialArrives func(from, to *simnet.Node) bool
	// ends says whether a link ends at this step.
	ends func(from, to *simnet.Node) bool

	// linkRounds adds up how long links stood, and linksMade counts them.
	linkRounds, linksMade float64
}

// newOverlay gives each honest node that is online a lottery. Call it after the trial's nodes have gone offline, and
// before the trial settles.
func newOverlay(t *trial, degree int) *overlay {
	o := &overlay{trial: t, random: rand.New(rand.NewPCG(t.Seed, 0)), degree: degree, lotteries: make([]*lottery.Lottery, t.Stakers), reservations: make([][]keys.NetPk, t.Stakers)}
	t.ReservesClaims = true
	o.dialArrives = func(from, to *simnet.Node) bool { return t.Reaches(from, to) }
	for i := range o.lotteries {
		if node := &t.Nodes[i]; t.honest(node) && !node.Offline {
			o.boot(node, lottery.Memory{})
		}
	}
	return o
}

func (o *overlay) boot(node *simnet.Node, memory lottery.Memory) {
	o.lotteries[node.Index] = lottery.New(o.degree, o.Params(), memory)
	o.reservations[node.Index] = nil
}

func (o *overlay) runs(node *simnet.Node) bool {
	return o.lotteries[node.Index] != nil && !node.Offline
}

func (o *overlay) each(visit func(node *simnet.Node, l *lottery.Lottery)) {
	for i, l := range o.lotteries {
		if node := &o.Nodes[i]; o.runs(node) {
			visit(node, l)
		}
	}
}

// beginRound starts the lotteries' part of the round that the cores have just run.
func (o *overlay) beginRound() {
	o.each(func(node *simnet.Node, l *lottery.Lottery) {
		o.reservations[node.Index] = l.BeginRound(node.Core(), o.random, o.Commits(node))
	})
}

// steps plays the rest of the round, in which links end and winners are dialled. beforeStep may be nil.
func (o *overlay) steps(beforeStep func()) {
	for range stepsPerRound {
		if beforeStep != nil {
			beforeStep()
		}
		o.each(o.endLinks)
		o.each(o.work)
		o.now += simnet.RoundLength / stepsPerRound
		o.each(o.work)
	}
}

func (o *overlay) endLinks(node *simnet.Node, l *lottery.Lottery) {
	for _, key := range l.Peers() {
		o.linkRounds += 1.0 / stepsPerRound
		if peer := o.Holder(key); peer.Offline || o.Key(peer) != key || o.ends(node, peer) {
			l.Lost(key)
		}
	}
}

var errNoLink = errors.New("no link")

func (o *overlay) work(node *simnet.Node, l *lottery.Lottery) {
	work := l.Next(o.now)
	for _, key := range work.Reserve {
		o.reserve(node, l.Winner(key))
	}
	for _, dial := range work.Dial {
		winner := l.Winner(dial.Key)
		to := o.Owner(winner)
		reserved := dial.Reserve && o.reserve(node, winner)
		if to.Offline || !o.Correct(winner) || !o.dialArrives(node, to) || !o.accepts(node, to, reserved) {
			l.Dialled(dial.Key, errNoLink)
			continue
		}
		o.linksMade++
		l.Dialled(dial.Key, nil)
	}
}

// breaks draws whether an honest link with that mean life ends at this step.
func (o *overlay) breaks(linkRounds float64) bool {
	return o.random.Float64() < -math.Expm1(-1/(stepsPerRound*linkRounds))
}

// reserve sends a reservation to a winner, and reports whether the winner's core has accepted it.
func (o *overlay) reserve(from *simnet.Node, winner *wire.NetRecord) bool {
	to := o.Owner(winner)
	if to.Silent || to.Offline || !o.Correct(winner) || !o.Reaches(from, to) {
		return false
	}
	return o.Reserve(from, to, slices.Index(o.reservations[from.Index], winner.NetPk)).Err() == nil
}

// share returns the adversary's mean share of the chosen nodes' links, and the mean number of those links.
func (o *overlay) share(chosen func(*simnet.Node) bool) (share, filled float64) {
	var nodes, connected float64
	o.each(func(node *simnet.Node, l *lottery.Lottery) {
		if !chosen(node) {
			return
		}
		nodes++
		peers := l.Peers()
		if len(peers) == 0 {
			return
		}
		connected++
		filled += float64(len(peers))
		for _, key := range peers {
			share += float64(bit(!o.honest(o.Holder(key)))) / float64(len(peers))
		}
	})
	return share / max(connected, 1), filled / max(nodes, 1)
}

// takeOffline takes the last count honest nodes offline.
func (t *trial) takeOffline(count int) {
	for i := t.theory.Honest() - count; i < t.theory.Honest(); i++ {
		t.Nodes[i].Offline = true
	}
}

// behindNAT picks a share of the honest nodes, evenly over their indices.
func (t *trial) behindNAT(node *simnet.Node, share float64) bool {
	return t.honest(node) && int(float64(node.Index+1)*share) > int(float64(node.Index)*share)
}

func (t *trial) adversary(node *simnet.Node) bool { return !t.honest(node) }
