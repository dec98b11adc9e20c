package sim

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/slots"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	// The beacon node's default.
	defaultDegree = 32
	// Links end, and are replaced, at this many moments of a round.
	stepsPerRound = 4
)

// overlay runs the real slots of a trial's honest nodes.
type overlay struct {
	*trial
	random *rand.Rand
	// slots is by index, and nil for a node that is not honest or not online.
	slots []*slots.Slots
	// claims holds each node's claim positions in this round.
	claims [][]keys.NetPk

	// accepts says whether a dial that arrives is taken.
	accepts func(from, to *simnet.Node, claimed bool) bool
	// dialArrives defaults to whether a call would.
	dialArrives func(from, to *simnet.Node) bool
	// ends says whether a link ends at this step.
	ends func(from, to *simnet.Node) bool

	// linkRounds adds up how long links stood, and linksMade counts them.
	linkRounds, linksMade float64
}

// newOverlay comes before the trial settles, and after its nodes have gone offline.
func newOverlay(t *trial, degree int) *overlay {
	o := &overlay{trial: t, random: rand.New(rand.NewPCG(t.Seed, 0)), slots: make([]*slots.Slots, t.Stakers), claims: make([][]keys.NetPk, t.Stakers)}
	t.ReservesClaims = true
	o.dialArrives = func(from, to *simnet.Node) bool { return t.Reaches(from, to) }
	for i := range o.slots {
		if node := &t.Nodes[i]; t.honest(node) && !node.Offline {
			o.slots[i] = slots.New(degree, t.Theta)
		}
	}
	return o
}

func (o *overlay) runs(node *simnet.Node) bool { return o.slots[node.Index] != nil }

func (o *overlay) each(visit func(node *simnet.Node, s *slots.Slots)) {
	for i, s := range o.slots {
		if s != nil {
			visit(&o.Nodes[i], s)
		}
	}
}

// beginRound starts the slots' part of the round that the cores have just run.
func (o *overlay) beginRound() {
	o.each(func(node *simnet.Node, s *slots.Slots) {
		o.claims[node.Index] = s.BeginRound(slots.Round{Status: node.Status(), Sample: node.Candidates(), Choices: o.random, MayClaim: true})
		if !o.Commits(node) {
			s.WithdrawClaims()
		}
	})
}

// steps plays the rest of it. beforeStep may be nil.
func (o *overlay) steps(beforeStep func()) {
	for range stepsPerRound {
		if beforeStep != nil {
			beforeStep()
		}
		o.each(o.endLinks)
		o.each(o.work)
	}
}

func (o *overlay) endLinks(node *simnet.Node, s *slots.Slots) {
	for _, key := range s.Peers() {
		o.linkRounds += 1.0 / stepsPerRound
		if o.ends(node, o.Holder(key)) {
			s.Lost(key)
		}
	}
}

func (o *overlay) work(node *simnet.Node, s *slots.Slots) {
	for work := s.Next(); len(work.Dial)+len(work.Claim) > 0; work = s.Next() {
		for _, key := range work.Claim {
			o.claim(node, key)
		}
		for _, dial := range work.Dial {
			s.Dialled(dial.Key, dial.Try(&route{overlay: o, from: node, to: o.Holder(dial.Key)}))
		}
	}
}

// route is slots.Wire for one dial.
type route struct {
	*overlay
	from, to *simnet.Node
	claimed  bool
}

var errNoLink = errors.New("no link")

func (r *route) Claim() { r.claimed = r.claim(r.from, r.Key(r.to)) }

func (r *route) Connect() error {
	if !r.Finds(r.from, r.to) || !r.dialArrives(r.from, r.to) || !r.accepts(r.from, r.to, r.claimed) {
		return errNoLink
	}
	r.linksMade++
	return nil
}

func (r *route) Probe() bool { return r.answers(r.from, r.to) }

func (o *overlay) answers(from, to *simnet.Node) bool {
	return !to.Silent && o.Finds(from, to) && o.Reaches(from, to)
}

// breaks draws whether an honest link with that mean life ends at this step.
func (o *overlay) breaks(linkRounds float64) bool {
	return o.random.Float64() < -math.Expm1(-1/(stepsPerRound*linkRounds))
}

// claim reports whether the peer's core took it.
func (o *overlay) claim(from *simnet.Node, key keys.NetPk) bool {
	to := o.Holder(key)
	if !o.answers(from, to) {
		return false
	}
	return o.Claim(from, to, slices.Index(o.claims[from.Index], key)).Err() == nil
}

// share is the adversary's mean share of the slots that each of the chosen nodes has filled.
func (o *overlay) share(chosen func(*simnet.Node) bool) (share, filled float64) {
	var nodes, connected float64
	o.each(func(node *simnet.Node, s *slots.Slots) {
		if !chosen(node) {
			return
		}
		nodes++
		peers := s.Peers()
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

// takeOffline takes the last of the honest nodes.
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
