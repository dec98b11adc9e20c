package simnet

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/cache"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/twin"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const never = time.Duration(math.MaxInt64)

// Node is one participant. With its exported fields at zero, it is honest.
type Node struct {
	Index int
	// Offline nodes do nothing. Silent ones never answer, but call random stakers, so that their
	// records take up room.
	Offline, Silent bool
	// BehindNAT is for a node that runs no core, and so cannot find that out by itself.
	BehindNAT bool
	// Guest nodes have no active stake, and sign no record.
	Guest bool
	// Unstaked nodes left n when the epoch began, and go on under the root before.
	Unstaked bool
	// Batches, if above 1, is how many quotas of random stakers the node calls, each under a
	// commitment of its own.
	Batches int
	// Contacts are the indices that it can reach without its table.
	Contacts []int
	Tamper   Tamper
	// Version1 nodes neither make nor take calls of version 2.
	Version1 bool
	Fetching Fetching
	// Withholds announces, and then delivers nothing.
	Withholds bool

	// Flagged and Alarm are the verdict on the round before this one.
	Flagged, Alarm bool
	// Denials lists whom the node has denied.
	Denials []Denial
	// Traffic is zero for a node that is Handed its responses.
	Traffic Traffic

	core *core.Core
	port core.Port
	// now is the time of the message that the port is handling.
	now     time.Time
	cache   *cache.Cache
	random  *rand.Rand
	seeds   [2]wire.Seed // ν and η
	record  *wire.NetRecord
	address address
	// twins is set from a start until the node may commit.
	twins *twin.Watch
	// Records from before addressSince lead nowhere, and from movesAt on none does.
	addressSince int64
	movesAt      time.Duration

	// exchanges are this round's calls, in the order of their responses. So many have been routed to
	// their recipients, and so many have come back.
	exchanges        []exchange
	routed, returned int
	inbox            []*exchange
}

// Tamper alters the response to a request. It runs beside other nodes' code.
type Tamper func(requester *Node, seeds []wire.Seed, response *wire.Response)

// Denial is a node's first sight of evidence against another.
type Denial struct {
	Offender int
	// Round counts from 1 in a network that has settled, and Elapsed from that round's start.
	Round   int
	Elapsed time.Duration
}

// exchange is a request that will arrive, and its response.
type exchange struct {
	from, to int32
	position uint32
	// responseLost is also set for a caller that would not read it.
	responseLost     bool
	version1         bool
	sweep            wire.Sweep
	arrives, returns time.Duration
	seeds            []wire.Seed
	record           *wire.NetRecord // the recipient's, and nil for a contact
	expected         bool
	commit           *wire.Commit // nil from a guest
	response         *wire.Response
}

// begin starts the node's round, and returns its calls.
func (n *Network) begin(node *Node) []core.Call {
	if node.core == nil && !node.Offline && !node.Silent {
		n.boot(node)
	}
	n.sign(node)
	if node.Offline {
		return nil
	}
	node.seeds = [2]wire.Seed{core.DrawSeed(node.random), core.DrawSeed(node.random)}
	if node.Silent {
		return n.randomCalls(node, 1)
	}
	n.beginFetching(node)
	var contacts []keys.NetPk
	for _, contact := range node.Contacts {
		contacts = append(contacts, n.keys[contact])
	}
	plan := node.core.BeginRound(n.at(0), core.Entropy{GossipSeed: node.seeds[0], PrivateSeed: node.seeds[1], Choices: node.random}, contacts)
	node.core.SetOwnRecord(node.record)
	if node.twins != nil && len(node.twins.BeginRound(plan, node.record, false)) > 0 {
		node.twins = nil
	}
	status := node.core.Status()
	if node.Flagged, node.Alarm = status.Health.Flagged, status.Alarm(); node.Batches > 1 {
		return n.randomCalls(node, node.Batches)
	}
	return plan.Calls
}

func (n *Network) sign(node *Node) {
	node.record = nil
	if node.Offline || node.Guest {
		return
	}
	node.record = &n.records[node.Index]
	node.record.NetPk = n.keys[node.Index]
	node.record.Timestamp = n.at(0).Unix()
	node.record.StakeRoot = n.rootOf(node)
	node.record.Address = node.address.saying(!node.BehindNAT && (node.core == nil || node.core.TakesDials()))
}

func (n *Network) boot(node *Node) {
	neverForeign := func(wire.Round, wire.ReqCom) bool { return false }
	node.core = core.New(core.Config{Params: n.params, Self: n.keys[node.Index], Crypto: n.crypto, Foreign: neverForeign, TakesDials: takesDials}, n.ledger)
	node.port = core.Port{Turns: soleUser{node}, Crypto: n.crypto}
	if n.ReservesClaims {
		node.core.ReserveClaims()
	}
}

func (n *Network) newWatch(node *Node) *twin.Watch {
	return twin.New(twin.Config{Params: n.params, Self: n.keys[node.Index], TakesDials: takesDials, AllSigned: allSigned})
}

// noteCall takes a call's response, or nil if it has failed.
func (node *Node) noteCall(call core.Call, response *wire.Response) {
	node.core.NoteCall(call, response != nil)
	if node.twins != nil && response != nil {
		node.twins.NoteAnswer(call, response, true)
	}
}

// soleUser is core.Turns for a core that nothing else is using.
type soleUser struct{ node *Node }

func (u soleUser) Begin() (*core.Core, time.Time) { return u.node.core, u.node.now }

func (soleUser) End() {}

// Restart leaves a node what a live one has on disk: its gossip table as contacts, and the core's memory.
// It then listens for a twin before it commits again.
func (n *Network) Restart(node *Node, cause alarm.Cause) {
	for _, record := range node.core.GossipTable() {
		if index := indexOf(&record.NetPk); !slices.Contains(node.Contacts, index) {
			node.Contacts = append(node.Contacts, index)
		}
	}
	memory := node.core.Memory()
	memory.Cause = cause
	n.boot(node)
	node.core.Recall(memory)
	node.twins = n.newWatch(node)
}

// Reinstall is Restart for a node that has nothing on disk.
func (n *Network) Reinstall(node *Node) {
	n.boot(node)
	node.twins = n.newWatch(node)
}

// ReplaceKey restarts a node under a new key. Records of its old one lead nowhere from the next round on.
func (n *Network) ReplaceKey(node *Node) {
	binary.LittleEndian.PutUint64(n.keys[node.Index][:], n.random.Uint64())
	node.addressSince = n.at(RoundLength).Unix()
	n.Restart(node, alarm.None)
}

// Commits reports whether a node's requests of this round carry credentials.
func (n *Network) Commits(node *Node) bool { return !node.Guest && node.twins == nil }

func (n *Network) beginFetching(node *Node) {
	node.Traffic = Traffic{}
	if node.Fetching != Cached {
		return
	}
	if node.cache == nil {
		node.cache = cache.New(cache.Config{Params: n.params, Self: n.keys[node.Index], Score: n.crypto.Score, AllSigned: allSigned})
	}
	node.cache.BeginRound(n.round, n.Size)
}

// randomCalls are those of an attacker, who knows every address. No recipient is called twice.
func (n *Network) randomCalls(node *Node, quotas int) []core.Call {
	calls := make([]core.Call, min(quotas*n.Size.Quota, n.Stakers-1))
	chosen := make(map[int]bool, len(calls)+1)
	chosen[node.Index] = true
	for i := range calls {
		to := node.Index
		for chosen[to] {
			to = node.random.IntN(n.Stakers)
		}
		chosen[to] = true
		calls[i] = core.Call{To: n.keys[to], Seeds: node.seeds[:1], Delay: time.Duration(node.random.Float64() * core.SendingShare * float64(RoundLength))}
	}
	return calls
}

// schedule draws the fate of each call, and keeps those that will arrive.
func (n *Network) schedule(node *Node, calls []core.Call) {
	node.exchanges, node.routed, node.returned = slices.Grow(node.exchanges[:0], len(calls)), 0, 0
	delay := func() time.Duration { return minDelay + time.Duration(node.random.Int64N(int64(maxDelay-minDelay))) }
	lost := func() bool { return n.Loss > 0 && node.random.Float64() < n.Loss }
	// A cheater that has too few stakers to fill its batches makes them smaller.
	batchSize := (len(calls) + max(node.Batches, 1) - 1) / max(node.Batches, 1)

	var commit *wire.Commit
	for i := range calls {
		if i%batchSize == 0 && n.Commits(node) {
			if commit = &n.commits[node.Index]; i > 0 {
				commit = &wire.Commit{}
			}
			commit.Round, commit.ReqCom[31] = n.round, byte(1+i/batchSize)
		}
		call := &calls[i]
		to, arrives := &n.Nodes[indexOf(&call.To)], call.Delay+delay()
		if to.Offline || to.Silent || lost() || (call.Record != nil && !to.foundBy(call.Record, arrives)) || (n.Reaches != nil && !n.Reaches(node, to)) {
			if node.core != nil {
				node.core.NoteCall(*call, false)
			}
			continue
		}
		answered := (arrives + gathering - 1) / gathering * gathering
		node.exchanges = append(node.exchanges, exchange{
			from: int32(node.Index), to: int32(to.Index), position: uint32(i % batchSize), seeds: call.Seeds, commit: commit,
			record: call.Record, expected: call.Expected, sweep: call.Sweep, version1: node.Version1 || to.Version1,
			arrives: arrives, returns: answered + delay(), responseLost: node.Silent || lost(),
		})
	}
	slices.SortFunc(node.exchanges, func(a, b exchange) int { return cmp.Compare(a.returns, b.returns) })
}

func (node *Node) foundBy(record *wire.NetRecord, elapsed time.Duration) bool {
	return elapsed < node.movesAt && record.Timestamp >= node.addressSince
}
