package core

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/dchest/siphash"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	roundLength = 120 * time.Second
	skew        = 15 * time.Second
	expiry      = 10 * roundLength
	firstRound  = 1000
)

var (
	root  = staketree.Root{1}
	begin = time.Unix(0, 0).Add(firstRound * roundLength)
	// A stand-in proof is sound if it starts like this one.
	sound   = [128]byte{1}
	noDials = []byte("behind NAT")
)

// fakeCrypto stands in for signatures and proofs, and counts what they would cost.
type fakeCrypto struct{ records, commits int }

func (*fakeCrypto) Score(seed wire.Seed, key keys.NetPk) uint64 {
	return siphash.Hash(binary.LittleEndian.Uint64(seed[:]), binary.LittleEndian.Uint64(seed[8:]), key[:8])
}

func (f *fakeCrypto) Select(to []int, seeds []wire.Seed, maxScore uint64, netPks []keys.NetPk) []int {
	return SelectByScore(f.Score, to, seeds, maxScore, netPks)
}

func (f *fakeCrypto) CheckRecords(records []*wire.NetRecord) []wire.Refusal {
	f.records += len(records)
	refusals := make([]wire.Refusal, len(records))
	for i, record := range records {
		if record.StakeProof[0] != sound[0] {
			refusals[i] = wire.BadStakeProof
		}
	}
	return refusals
}

func (f *fakeCrypto) CheckCommits(_ []keys.NetPk, commits []*wire.Commit) (valid []bool) {
	f.commits += len(commits)
	for _, commit := range commits {
		valid = append(valid, commit.Proof[0] == sound[0])
	}
	return valid
}

func (*fakeCrypto) CheckOpening(reqCom wire.ReqCom, quota int, recipient keys.NetPk, opening wire.Opening) wire.Refusal {
	return recipients.Check(reqCom, quota, recipient, opening)
}

// Offender is noise for a forged share, unless it was made to fit a stake whose secret is out.
func (*fakeCrypto) Offender(proof *wire.SlashProof) keys.StakeID {
	if proof.First.Proof == forged || proof.Second.Proof == forged {
		return keys.StakeID(key(1 << 30))
	}
	return keys.StakeID(proof.NetPk)
}

// fakeStakes holds the keys 0 to n-1.
type fakeStakes struct {
	n    int
	root staketree.Root
	// These describe the root before, if there has been one.
	formerN int
	former  staketree.Root
}

func (s *fakeStakes) Stakers(time.Time) uint64 { return uint64(s.n) }

func (s *fakeStakes) ActiveRoot(time.Time) staketree.Root { return s.root }

func (s *fakeStakes) CheckRoot(root staketree.Root, _ time.Time) (uint64, wire.Refusal) {
	if root == s.former && s.formerN > 0 {
		return uint64(s.formerN), wire.Accepted
	}
	if root != s.root {
		return 0, wire.UnknownRoot
	}
	return uint64(s.n), wire.Accepted
}

func (s *fakeStakes) Holds(id keys.StakeID, _ time.Time) bool {
	return indexOf(keys.NetPk(id)) < max(s.n, s.formerN)
}

func (s *fakeStakes) Counts(id keys.StakeID, _ time.Time) bool { return indexOf(keys.NetPk(id)) < s.n }

func key(i int) (pk keys.NetPk) {
	binary.LittleEndian.PutUint32(pk[:], uint32(i))
	return pk
}

func from(i int) Requester { return Requester{Key: key(i)} }

func indexOf(pk keys.NetPk) int { return int(binary.LittleEndian.Uint32(pk[:])) }

func record(i int, at time.Time) *wire.NetRecord {
	return &wire.NetRecord{NetPk: key(i), StakeRoot: root, StakeProof: sound, Timestamp: at.Unix()}
}

func commit(round wire.Round, reqCom byte, proof [128]byte) *wire.Commit {
	return &wire.Commit{Round: round, ReqCom: wire.ReqCom{31: reqCom}, Proof: proof}
}

type node struct {
	*Core
	crypto *fakeCrypto
	stakes *fakeStakes
}

func newNode(i, n int, mode SeedMode) node {
	nd := node{crypto: &fakeCrypto{}, stakes: &fakeStakes{n: n, root: root}}
	nd.Core = New(Config{
		Params: Params{TableFactor: 4, RoundLength: roundLength, RecordExpiry: expiry, Theta: DefaultTheta, Mode: mode},
		Self:   key(i), Crypto: nd.crypto, Foreign: func(wire.Round, wire.ReqCom) bool { return false },
		TakesDials: func(record *wire.NetRecord) bool { return !bytes.Equal(record.Address, noDials) },
	}, nd.stakes)
	return nd
}

// soleUser is Turns for a core that nothing else is using.
type soleUser struct {
	core *Core
	now  time.Time
}

func (u soleUser) Begin() (*Core, time.Time) { return u.core, u.now }

func (soleUser) End() {}

func (nd node) portAt(now time.Time) Port {
	return Port{Turns: soleUser{nd.Core, now}, Crypto: nd.crypto}
}

func (nd node) ask(now time.Time, from Requester, request *wire.Request) *wire.Response {
	return nd.portAt(now).AnswerRequests([]Incoming{{request, from, now}})[0]
}

// receive takes responses all the way into both tables.
func (nd node) receive(now time.Time, responses ...*wire.Response) wire.Refusal {
	return nd.read(now, responses...).Dropped
}

func (nd node) read(now time.Time, responses ...*wire.Response) Reading {
	port := nd.portAt(now)
	reading := port.ReadResponses(responses...)
	port.StorePrivate(port.NewToPrivate(responses...))
	return reading
}

// startedNode returns node 0 at the beginning of the first round.
func startedNode(n int) node {
	nd := newNode(0, n, Open)
	nd.BeginRound(begin, entropy(rand.New(rand.NewPCG(1, 1))), nil)
	return nd
}

func entropy(random *rand.Rand) Entropy {
	e := Entropy{Choices: rand.New(rand.NewPCG(random.Uint64(), 0))}
	binary.LittleEndian.PutUint64(e.GossipSeed[:], random.Uint64())
	binary.LittleEndian.PutUint64(e.PrivateSeed[:], random.Uint64())
	return e
}

// request returns a valid request from a staker to node 0 of n. also lists the staker's other recipients.
func request(from, n int, at time.Time, also ...keys.NetPk) *wire.Request {
	tree := recipients.Commit(NewSize(4, uint64(n)).Quota, append([]keys.NetPk{key(0)}, also...))
	round := wire.Round(at.UnixNano() / int64(roundLength))
	return &wire.Request{Round: round, Credentials: &wire.Credentials{
		Record: record(from, at), Commit: &wire.Commit{Round: round, ReqCom: tree.ReqCom(), Proof: sound}, Opening: tree.Open(0),
	}}
}

func everyone(n int, at time.Time) *wire.Response {
	response := &wire.Response{}
	for i := range n {
		response.Records = append(response.Records, wire.PeerRecord{Record: record(i, at)})
	}
	return response
}

func indices(records []*wire.NetRecord) (list []int) {
	for _, r := range records {
		list = append(list, indexOf(r.NetPk))
	}
	slices.Sort(list)
	return list
}

// network runs many cores. Each has node 0 as its contact, and node 0 has node 1.
type network struct {
	t      *testing.T
	nodes  []node
	random *rand.Rand
	now    time.Time

	// copies says how often a request is delivered; the default is once.
	copies func(from, to int) int
	// batches says how many commitments a node splits its calls under; the default is one.
	batches  func(i int) int
	tamper   func(responder int, response *wire.Response)
	contacts func(i int) []keys.NetPk
	entropy  func(i int, drawn Entropy) Entropy
	observe  func(from, to int, at time.Time, request *wire.Request, response *wire.Response)
}

func newNetwork(t *testing.T, n int, mode SeedMode, seed uint64) *network {
	net := &network{
		t: t, random: rand.New(rand.NewPCG(seed, 0)), now: begin,
		copies:   func(int, int) int { return 1 },
		batches:  func(int) int { return 1 },
		tamper:   func(int, *wire.Response) {},
		contacts: func(int) []keys.NetPk { return []keys.NetPk{key(0), key(1)} },
		entropy:  func(_ int, drawn Entropy) Entropy { return drawn },
		observe:  func(int, int, time.Time, *wire.Request, *wire.Response) {},
	}
	for i := range n {
		net.nodes = append(net.nodes, newNode(i, n, mode))
	}
	return net
}

func (net *network) run(rounds int) {
	for range rounds {
		net.round()
	}
}

func (net *network) round() {
	type delivery struct {
		from    int
		call    Call
		request *wire.Request
		delay   time.Duration
		// copy is 0 for the first delivery, and -1 for a request that is lost.
		copy int
	}
	var deliveries []delivery
	for i, nd := range net.nodes {
		own := record(i, net.now)
		plan := nd.BeginRound(net.now, net.entropy(i, entropy(net.random)), net.contacts(i))
		nd.SetOwnRecord(own)
		require.LessOrEqual(net.t, len(plan.Calls), plan.Size.Quota)

		for batch := range slices.Chunk(plan.Calls, max((len(plan.Calls)+net.batches(i)-1)/net.batches(i), 1)) {
			tree := recipients.Commit(plan.Size.Quota, (&Plan{Calls: batch}).Recipients())
			made := &wire.Commit{Round: plan.Round, ReqCom: tree.ReqCom(), Proof: sound}
			for position, call := range batch {
				request := &wire.Request{Round: plan.Round, Seeds: call.Seeds, Sweep: call.Sweep, NameKey: &wire.NameKey{}, Credentials: &wire.Credentials{Record: own, Commit: made, Opening: tree.Open(position)}}
				copies := net.copies(i, indexOf(call.To))
				if copies == 0 {
					deliveries = append(deliveries, delivery{i, call, request, call.Delay, -1})
				}
				for extra := range copies {
					deliveries = append(deliveries, delivery{i, call, request, call.Delay + time.Duration(extra)*time.Second, extra})
				}
			}
		}
	}
	slices.SortStableFunc(deliveries, func(a, b delivery) int { return cmp.Compare(a.delay, b.delay) })
	stopped := map[int]bool{}
	for _, d := range deliveries {
		caller, to := net.nodes[d.from], indexOf(d.call.To)
		if d.copy <= 0 && net.batches(d.from) == 1 {
			stopped[d.from] = stopped[d.from] || !caller.NeedsCall(d.call)
		}
		if stopped[d.from] {
			continue
		}
		if d.copy < 0 {
			caller.NoteCall(d.call, Result{})
			continue
		}
		at := net.now.Add(d.delay)
		response := net.nodes[to].ask(at, from(d.from), d.request)
		net.tamper(to, response)
		net.observe(d.from, to, at, d.request, response)
		reading := caller.read(at, response)
		if d.copy == 0 {
			caller.NoteCall(d.call, Result{Answered: true, News: reading.News[0]})
		}
	}
	net.now = net.now.Add(roundLength)
}

// fill is the share of a table's slice that it holds.
func fill(nd node, t *table) float64 {
	held, slice := 0, 0
	for i := range nd.stakes.n {
		if key(i) != nd.cfg.Self && nd.crypto.Score(t.seed, key(i)) <= t.maxScore {
			slice++
			if t.get(key(i)) != nil {
				held++
			}
		}
	}
	return float64(held) / float64(slice)
}
