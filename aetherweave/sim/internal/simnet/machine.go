package simnet

import (
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/journal"
)

// Machine runs a key that another machine may hold too. It has a real core, watch and journal.
type Machine struct {
	// Reaches, if set, says which stakers it can call.
	Reaches func(staker int) bool
	// Pending is set while its stake is not active.
	Pending bool
	// Lag is how far its clock is behind.
	Lag time.Duration
	// Stopped machines do nothing.
	Stopped bool
	// FirstCommit is the time from its start to its first commitment, and 0 before that.
	FirstCommit time.Duration

	pair    *Pair
	node    Node
	journal *journal.Journal
	started time.Duration
	// shadow gets the same inputs as this machine. When Snapshot ends that, it is a copy of the machine at that moment.
	shadow *Machine

	plan core.Plan
	// planned is when the plan began, by the machine's own clock. next is its first call that has not left.
	planned time.Time
	next    int
	reqCom  wire.ReqCom
	commit  *wire.Commit
	// slice is the other stakers of the round's gossip slice.
	slice []wire.PeerRecord
}

func (p *Pair) newMachine(seed uint64, contact int) *Machine {
	n := p.world.Network
	m := &Machine{pair: p, started: p.now}
	m.node = Node{Index: p.index, Contacts: []int{contact}, random: rand.New(rand.NewPCG(seed, 0))}
	n.boot(&m.node)
	m.node.twins = n.newWatch(&m.node)
	inMemory := journal.Config{Params: n.params, Write: func(string, []byte) error { return nil }}
	m.journal, _ = journal.Open(inMemory, m.clock()) // there is no file that could be wrong
	return m
}

// FoundTwin reports that the machine has stopped signing, for good.
func (m *Machine) FoundTwin() bool { return m.node.twins.Found() }

// Snapshot returns a stopped copy of a machine from Pair.StartWithShadow. From then on, the copy draws other random
// numbers than the machine.
func (m *Machine) Snapshot() *Machine {
	snapshot := m.shadow
	m.shadow = nil
	snapshot.Stopped = true
	snapshot.node.random = rand.New(rand.NewPCG(m.pair.Random.Uint64(), 1))
	m.pair.machines = append(m.pair.machines, snapshot)
	return snapshot
}

func (m *Machine) clock() time.Time { return m.pair.time().Add(-m.Lag) }

// due returns how long it is until the machine has something to do.
func (m *Machine) due() time.Duration {
	params := m.pair.world.params
	clock := m.clock()
	switch {
	case params.RoundAt(clock) != m.plan.Round:
		return 0
	case m.next < len(m.plan.Calls):
		return max(m.planned.Add(m.plan.Calls[m.next].Delay).Sub(clock), 0)
	}
	return params.RoundStart(m.plan.Round + 1).Sub(clock)
}

// both acts on the machine and on its shadow.
func (m *Machine) both(act func(*Machine)) {
	act(m)
	if m.shadow != nil {
		act(m.shadow)
	}
}

func (m *Machine) step() {
	if m.pair.world.params.RoundAt(m.clock()) != m.plan.Round {
		m.beginRound()
		return
	}
	call := m.plan.Calls[m.next]
	needed := false
	m.both(func(each *Machine) {
		if needed = each.node.needs(call); !needed {
			each.next = len(each.plan.Calls)
		}
	})
	if !needed {
		return
	}
	response := m.pair.world.answer(m, call, m.request(call))
	m.both(func(each *Machine) { each.takeResponse(call, response) })
}

func (m *Machine) beginRound() {
	var checks []core.Call
	m.both(func(each *Machine) { checks = each.makePlan() })
	responses := make([]*wire.Response, len(checks))
	for i, check := range checks {
		responses[i] = m.pair.world.answer(m, check, m.request(check))
	}
	m.both(func(each *Machine) { each.commitOrSkip(responses) })
	if m.commit != nil {
		m.pair.noteCommit(m.commit)
	}
}

// makePlan begins the machine's round, and returns its checks for a twin.
func (m *Machine) makePlan() []core.Call {
	n := m.pair.world.Network
	node := &m.node
	entropy := core.Entropy{GossipSeed: core.DrawSeed(node.random), Choices: node.random}
	m.planned = m.clock()
	m.plan = node.core.BeginRound(m.planned, entropy, []keys.NetPk{n.keys[node.Contacts[0]]})
	m.next = 0
	m.commit = nil
	m.slice = n.Select([]wire.Seed{entropy.GossipSeed}, func(other *Node) bool { return other.Index != node.Index })

	// A random number stands for the recipients, in the commitment and in the record's salted signature.
	binary.LittleEndian.PutUint64(m.reqCom[1:], node.random.Uint64())
	node.record = nil
	if !m.Pending && !m.FoundTwin() {
		node.record = &wire.NetRecord{NetPk: n.keys[node.Index], Timestamp: m.planned.Unix(), Address: n.Nodes[node.Index].address.closed}
		copy(node.record.Signature[:], m.reqCom[:])
	}
	checks := node.twins.BeginRound(m.plan, node.record, m.journal.Spent(m.plan.Round))
	if listens := node.record != nil && len(checks) == 0; listens {
		node.core.KeepCalling()
	}
	return checks
}

func (m *Machine) commitOrSkip(checked []*wire.Response) {
	if m.node.record == nil {
		return
	}
	if !m.node.twins.Confirm(checked) || m.journal.Record(m.plan.Round, m.reqCom, nil) != nil {
		_ = m.journal.Skip(m.plan.Round) // its writes cannot fail
		return
	}
	m.commit = &wire.Commit{Round: m.plan.Round, ReqCom: m.reqCom}
	if m.FirstCommit == 0 {
		m.FirstCommit = m.pair.now - m.started
	}
}

func (m *Machine) request(call core.Call) *wire.Request {
	request := &wire.Request{Round: m.plan.Round, Seeds: call.Seeds, Sweep: call.Sweep, NameKey: &anyNameKey}
	if m.commit != nil {
		request.Credentials = &wire.Credentials{Record: m.node.record, Commit: m.commit}
	} else {
		request.Introduction = m.node.record
	}
	return request
}

// takeResponse reads a call's response. It leaves out the private table, which decides nothing that a machine sends.
func (m *Machine) takeResponse(call core.Call, response *wire.Response) {
	m.next++
	var result core.Result
	if response != nil {
		m.node.now = m.clock()
		result.News = m.node.port.ReadResponses(response).News[0]
	}
	m.node.noteCall(call, response, result)
	if m.FoundTwin() {
		m.node.record = nil
		m.commit = nil
	}
}
