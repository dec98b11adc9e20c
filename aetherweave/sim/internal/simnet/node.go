package simnet

import (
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
	// BehindNAT makes the node's record say that it takes no dials. It is for a node that runs no core, and so cannot
	// find that out by itself.
	BehindNAT bool
	// Guest nodes have no active stake, and sign no record.
	Guest bool
	// Unstaked nodes left n when the stake epoch began, and go on under the root before.
	Unstaked bool
	// Batches, if above 1, is how many quotas of random stakers the node calls, each under a
	// commitment of its own.
	Batches int
	// LateCalls is how many random stakers the node calls under a second commitment, just before the round ends.
	LateCalls int
	// Contacts are the indices of the nodes that it can reach without its table.
	Contacts []int
	Tamper   Tamper
	// Version1 nodes neither make nor take calls of version 2.
	Version1 bool
	Fetching Fetching
	// Withholds makes the node announce its responses, and then deliver nothing.
	Withholds bool

	// Flagged and Alarm are the verdict on the round before this one.
	Flagged, Alarm bool
	// Denials lists whom the node has denied.
	Denials []Denial
	// Calls counts the calls that the node has made in this round.
	Calls int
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
	// Records from before addressSince have a wrong address. From movesAt on, all of the node's records do.
	addressSince int64
	movesAt      time.Duration

	plan core.Plan
	// due are the round's calls that have yet to leave. batchSize of them go under each of the commits.
	due       []core.Call
	batchSize int
	commits   []*wire.Commit
	// exchanges are the calls that will arrive, in the order of their responses. routed counts those that have been
	// routed to their recipients, and returned those that have come back.
	exchanges        []exchange
	routed, returned int
	inbox            []*exchange
}

// Tamper alters the response to a request. It runs concurrently with other nodes' code.
type Tamper func(requester *Node, seeds []wire.Seed, response *wire.Response)

// Denial is a node's first sight of evidence against another.
type Denial struct {
	Offender int
	// Round counts from 1 in a network that has settled, and Elapsed from that round's start.
	Round   int
	Elapsed time.Duration
}

// begin starts the node's round, and returns its calls.
func (n *Network) begin(node *Node) []core.Call {
	if node.core == nil && !node.Offline && !node.Silent {
		n.boot(node)
	}
	n.sign(node)
	node.Calls = 0
	if node.Offline {
		return nil
	}
	node.seeds = [2]wire.Seed{core.DrawSeed(node.random), core.DrawSeed(node.random)}
	if node.Silent {
		return n.randomCalls(node)
	}
	n.beginFetching(node)
	var contacts []keys.NetPk
	for _, contact := range node.Contacts {
		contacts = append(contacts, n.keys[contact])
	}
	node.plan = node.core.BeginRound(n.at(0), core.Entropy{GossipSeed: node.seeds[0], PrivateSeed: node.seeds[1], Choices: node.random}, contacts)
	node.core.SetOwnRecord(node.record)
	if node.twins != nil && len(node.twins.BeginRound(node.plan, node.record, false)) > 0 {
		node.twins = nil
	}
	if listens := node.twins != nil && node.record != nil; listens || n.FullQuota {
		node.core.KeepCalling()
	}
	if node.Version1 {
		node.plan.Version1Tables = true
	}
	status := node.core.Status()
	node.Flagged, node.Alarm = status.Health.Flagged, status.Alarm()
	if node.cheats() {
		return n.randomCalls(node)
	}
	return node.plan.Calls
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
		node.core.EnableReservations()
	}
}

func (n *Network) newWatch(node *Node) *twin.Watch {
	return twin.New(twin.Config{Params: n.params, Self: n.keys[node.Index], TakesDials: takesDials, AllSigned: allSigned})
}

// soleUser is core.Turns for a core that nothing else is using.
type soleUser struct{ node *Node }

func (u soleUser) Begin() (*core.Core, time.Time) { return u.node.core, u.node.now }

func (soleUser) End() {}

// Restart restarts a node with what a live one has on disk: its gossip table as contacts, and the core's memory. The
// node then listens for a twin before it commits again.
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

func (node *Node) foundBy(record *wire.NetRecord, elapsed time.Duration) bool {
	return elapsed < node.movesAt && record.Timestamp >= node.addressSince
}
