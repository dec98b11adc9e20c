package simnet

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// TwinWorld runs keys that are each on several machines, among stakers that only answer.
//
// Those stakers run real cores, which keep and return their callers' records. The rest of each answer is drawn as
// from a full table. No table ever holds a twin's key, so twins find each other less often here than in life.
type TwinWorld struct {
	*Network
	Pairs []*Pair

	responders []*Node
	// liars hide what they know of a caller's key.
	liars map[int]bool
	space core.Workspace
}

// Pair is one key with its machines. Its times count from the start of the world's first round.
type Pair struct {
	Random *rand.Rand
	// Slashed is set once the key has made two commitments in one round, whoever has seen them.
	Slashed bool

	world    *TwinWorld
	index    int
	now      time.Duration
	machines []*Machine
	events   []event
	commits  map[wire.Round]wire.ReqCom
}

type event struct {
	at time.Duration
	do func()
}

// keepsNobody puts every key outside every slice.
type keepsNobody struct{ standIn }

func (keepsNobody) Score(wire.Seed, keys.NetPk) uint64 { return math.MaxUint64 }

// NewTwinWorld returns a world whose first stakers are the pairs. nat is the share of all stakers that takes no calls,
// and includes the pairs. Of the other stakers, the share lying hides twins.
func NewTwinWorld(cfg Config, pairs int, nat, lying float64) *TwinWorld {
	w := &TwinWorld{Network: New(cfg), liars: map[int]bool{}}
	hidden := max(pairs, int(nat*float64(cfg.Stakers)))
	for i := range w.Nodes {
		node := &w.Nodes[i]
		node.BehindNAT = i < hidden
		if node.BehindNAT {
			continue
		}
		crypto := keepsNobody{w.crypto}
		node.core = core.New(core.Config{Params: w.params, Self: w.keys[i], Crypto: crypto, TakesDials: takesDials}, w.ledger)
		node.port = core.Port{Turns: soleUser{node}, Crypto: crypto}
		node.core.Recall(core.Memory{TakesDials: true})
		node.core.Enter(&w.space)
		w.responders = append(w.responders, node)
		w.liars[i] = w.random.Float64() < lying
	}
	for i := range pairs {
		random := rand.New(rand.NewPCG(w.random.Uint64(), 0))
		w.Pairs = append(w.Pairs, &Pair{Random: random, world: w, index: i, commits: map[wire.Round]wire.ReqCom{}})
	}
	return w
}

// Run runs that many rounds.
func (w *TwinWorld) Run(rounds int) {
	for round := range rounds {
		w.nextRound()
		for i := range w.Nodes {
			w.sign(&w.Nodes[i])
		}
		for _, node := range w.responders {
			node.core.BeginRound(w.at(0), core.Entropy{Choices: node.random}, nil)
		}
		// A responder keeps each key apart, so the pairs need not take turns within a round.
		for _, pair := range w.Pairs {
			pair.runUntil(time.Duration(round+1) * RoundLength)
		}
	}
}

// answer returns a responder's answer to a machine's call, or nil if the call fails or is refused.
func (w *TwinWorld) answer(m *Machine, call core.Call, request *wire.Request) *wire.Response {
	to := w.Holder(call.To)
	if to.BehindNAT || (m.Reaches != nil && !m.Reaches(to.Index)) {
		return nil
	}
	w.space.Reset()
	to.now = m.pair.time()
	incoming := core.Incoming{Request: request, From: core.Requester{Key: w.keys[m.node.Index]}, Arrived: to.now}
	served := to.port.AnswerRequests([]core.Incoming{incoming})[0]
	if served.Refusal != wire.Accepted {
		return nil
	}
	response := &wire.Response{}
	if !w.liars[to.Index] {
		response.Records = slices.Clone(served.Records)
	}
	if !request.IsTwinCheck() {
		response.Records = w.appendSample(response.Records, m.slice, m.pair.Random)
	}
	return response
}

// appendSample appends each record of a slice with the chance that a table holds it. It draws the gaps between the
// chosen records.
func (w *TwinWorld) appendSample(sample, slice []wire.PeerRecord, random *rand.Rand) []wire.PeerRecord {
	rate := -math.Log1p(-w.Size.Density())
	gap := func() int { return int(random.ExpFloat64() / rate) }
	for i := gap(); i < len(slice); i += 1 + gap() {
		sample = append(sample, slice[i])
	}
	return sample
}

// At schedules an event at a time that has not passed.
func (p *Pair) At(when time.Duration, do func()) {
	position := slices.IndexFunc(p.events, func(e event) bool { return e.at > when })
	if position < 0 {
		position = len(p.events)
	}
	p.events = slices.Insert(p.events, position, event{at: when, do: do})
}

// Start starts a machine with nothing but the key and one honest contact that it can reach.
func (p *Pair) Start(reaches func(staker int) bool) *Machine {
	m := p.newMachine(p.Random.Uint64(), p.contact(reaches))
	m.Reaches = reaches
	p.machines = append(p.machines, m)
	return m
}

// StartWithShadow is Start for a machine of which a Snapshot will be taken.
func (p *Pair) StartWithShadow() *Machine {
	seed := p.Random.Uint64()
	contact := p.contact(nil)
	m := p.newMachine(seed, contact)
	m.shadow = p.newMachine(seed, contact)
	p.machines = append(p.machines, m)
	return m
}

// Machines returns the machines that have been started, and the snapshots.
func (p *Pair) Machines() []*Machine { return p.machines }

func (p *Pair) contact(reaches func(staker int) bool) int {
	for {
		index := p.world.responders[p.Random.IntN(len(p.world.responders))].Index
		if reaches == nil || reaches(index) {
			return index
		}
	}
}

func (p *Pair) time() time.Time { return p.world.params.RoundStart(firstRound).Add(p.now) }

func (p *Pair) noteCommit(commit *wire.Commit) {
	earlier, committed := p.commits[commit.Round]
	p.Slashed = p.Slashed || (committed && earlier != commit.ReqCom)
	p.commits[commit.Round] = commit.ReqCom
}

// decided reports whether the pair's outcome is final. A machine that has found its twin never signs again.
func (p *Pair) decided() bool {
	return p.Slashed || (len(p.events) == 0 && slices.ContainsFunc(p.machines, (*Machine).FoundTwin))
}

func (p *Pair) runUntil(end time.Duration) {
	for !p.decided() {
		next := event{at: end}
		for _, m := range p.machines {
			if at := p.now + m.due(); !m.Stopped && at < next.at {
				next = event{at: at, do: m.step}
			}
		}
		if len(p.events) > 0 && p.events[0].at <= next.at && p.events[0].at < end {
			next = p.events[0]
			p.events = p.events[1:]
		}
		p.now = next.at
		if next.do == nil {
			return
		}
		next.do()
	}
}
