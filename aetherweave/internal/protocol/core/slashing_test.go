package core

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

var (
	forged = [128]byte{2}
	// fitted is a forgery that reveals a stake beside any commit but a forged one.
	fitted = [128]byte{3}
)

func relayed(i int, commits ...*wire.Commit) *wire.Response {
	return &wire.Response{Records: []wire.PeerRecord{{Record: record(i, begin), Commits: commits}}}
}

func evidenceAgainst(i int) *wire.SlashProof {
	return &wire.SlashProof{NetPk: key(i), First: commit(5, 1, sound), Second: commit(5, 2, sound)}
}

func TestTwoCommitsOfOneRoundDenyTheirKeyHoweverTheyAreMet(t *testing.T) {
	direct := func(also int) func(node) {
		return func(nd node) { nd.ask(begin, from(1), request(1, 10, begin, key(also))) }
	}
	hearsay := func(reqCom byte) func(node) {
		return func(nd node) { nd.receive(begin, relayed(1, commit(firstRound, reqCom, sound))) }
	}
	for _, steps := range [][2]func(node){{direct(2), direct(3)}, {direct(2), hearsay(1)}, {hearsay(1), direct(2)}, {hearsay(1), hearsay(2)}} {
		nd := startedNode(10)
		steps[0](nd)
		require.False(t, nd.IsDenied(key(1)))
		steps[1](nd)
		require.True(t, nd.IsDenied(key(1)))
		require.Len(t, nd.TakeEvents().Denied, 1)

		nd.receive(begin, relayed(1))
		require.Empty(t, nd.GossipTable())
		require.Empty(t, nd.PrivateTable())
		require.Equal(t, wire.Denied, nd.ask(begin, from(1), &wire.Request{Round: firstRound}).Refusal)
		require.Len(t, nd.ask(begin, from(2), request(2, 10, begin)).SlashProofs, 1)
	}
}

func TestHearsayFramesNobodyAndHidesNobody(t *testing.T) {
	genuine := commit(firstRound, 1, sound)
	for name, other := range map[string]*wire.Commit{
		"forged":                commit(firstRound, 2, forged),
		"fitted":                commit(firstRound, 2, fitted),
		"same with a bad proof": commit(firstRound, 1, forged),
		"re-randomised":         commit(firstRound, 1, [128]byte{1, 1}),
		"replayed":              commit(firstRound, 1, sound),
		"of another round":      commit(firstRound-1, 2, sound),
		"same index, long ago":  commit(firstRound-commitWindow, 2, sound),
	} {
		for _, order := range [][]*wire.Commit{{genuine, other}, {other, genuine}} {
			nd := startedNode(10)
			for _, c := range order {
				require.Equal(t, wire.Accepted, nd.receive(begin, relayed(1, c)), "the relay is not blamed")
			}
			require.False(t, nd.IsDenied(key(1)), name)
			require.Equal(t, []int{1}, indices(nd.GossipTable()), name)

			// The real commit is still there to convict with.
			nd.receive(begin, relayed(1, commit(firstRound, 3, sound)))
			require.True(t, nd.IsDenied(key(1)), name)
		}
	}
}

func TestARequesterOutsideTheTableIsCaughtAndThenForgotten(t *testing.T) {
	const n = 2500
	nd, outsider := startedNode(n), 1
	for nd.gossip.score(key(outsider)) <= nd.size.MaxScore {
		outsider++
	}
	require.Equal(t, wire.Accepted, nd.ask(begin, from(outsider), request(outsider, n, begin, key(2))).Refusal)
	require.Empty(t, nd.GossipTable())
	require.Equal(t, wire.Denied, nd.ask(begin, from(outsider), request(outsider, n, begin, key(3))).Refusal)
	require.Len(t, nd.TakeEvents().Denied, 1)

	nd.BeginRound(begin.Add(2*roundLength), entropy(rand.New(rand.NewPCG(1, 1))), nil)
	require.Zero(t, nd.answered)
}

func TestSlashProofsCountOnlyWhenSoundAndStaked(t *testing.T) {
	nd := startedNode(10)
	require.Equal(t, wire.NoStake, nd.HandleSlashProof(begin, evidenceAgainst(10)))
	require.Zero(t, nd.crypto.commits, "free evidence costs no pairing")
	for want, proofs := range map[wire.Refusal][][2]*wire.Commit{
		wire.BadShareProof: {{commit(5, 1, sound), commit(5, 2, fitted)}, {commit(5, 1, fitted), commit(5, 2, sound)}},
		wire.Malformed:     {{commit(5, 1, sound), commit(6, 2, sound)}, {commit(5, 1, sound), commit(5, 1, [128]byte{1, 1})}},
	} {
		for _, pair := range proofs {
			require.Equal(t, want, nd.HandleSlashProof(begin, &wire.SlashProof{NetPk: key(9), First: pair[0], Second: pair[1]}))
		}
	}
	require.Zero(t, nd.Status().Denied)

	require.Equal(t, wire.Accepted, nd.HandleSlashProof(begin, evidenceAgainst(9)))
	require.Equal(t, wire.Duplicate, nd.HandleSlashProof(begin, evidenceAgainst(9)))
	random := rand.New(rand.NewPCG(1, 1))
	nd.BeginRound(begin.Add(1000*roundLength), entropy(random), nil)
	require.True(t, nd.IsDenied(key(9)), "for as long as a root holds the stake")
	nd.stakes.n = 9
	nd.BeginRound(begin.Add(1001*roundLength), entropy(random), nil)
	require.False(t, nd.IsDenied(key(9)))
}

func TestTheDenyListIsSentInBoundedTurns(t *testing.T) {
	nd := startedNode(100)
	for i := 1; i <= 30; i++ {
		nd.HandleSlashProof(begin, evidenceAgainst(i))
	}
	sent := map[int]int{}
	for guest := range 7 {
		proofs := nd.ask(begin, from(200+guest), &wire.Request{Round: firstRound}).SlashProofs
		require.Len(t, proofs, wire.MaxSlashProofs)
		for _, proof := range proofs {
			sent[indexOf(proof.NetPk)]++
		}
	}
	require.Len(t, sent, 30)
	require.Equal(t, 7, sent[30])
}

func TestANodeNoticesItsKeyElsewhere(t *testing.T) {
	nd := startedNode(10)
	nd.cfg.Foreign = func(_ wire.Round, reqCom wire.ReqCom) bool { return reqCom[31] != 1 }
	nd.receive(begin, relayed(0, commit(firstRound, 1, sound), commit(firstRound, 2, forged)))
	require.Equal(t, Events{}, nd.TakeEvents())
	nd.receive(begin, relayed(0, commit(firstRound, 2, sound)))
	require.Equal(t, Events{Twin: commit(firstRound, 2, sound)}, nd.TakeEvents(), "and holds no evidence against itself")
	require.Empty(t, nd.GossipTable())
}

func TestEveryNodeDeniesACheaterWithinThreeRounds(t *testing.T) {
	net := newNetwork(t, 400, Open, 1)
	net.run(4)
	net.batches = func(i int) int { return map[bool]int{true: 2, false: 1}[i == 7] }
	net.run(1)
	net.batches = func(int) int { return 1 }
	net.run(2)
	for i, nd := range net.nodes {
		require.Equal(t, i != 7, nd.IsDenied(key(7)), "node %d", i)
	}
}

// The cheater knows every gossip seed, and is in no table. It calls only nodes that will not store it.
func TestACheaterCannotChooseRecipientsThatWillNotRelayIt(t *testing.T) {
	const n, cheater = 400, 7
	net := newNetwork(t, n, Open, 1)
	net.copies = func(from, to int) int { return map[bool]int{true: 0, false: 1}[from == cheater || to == cheater] }
	net.run(4)

	now, batches := net.now.Add(-time.Second), [2][]keys.NetPk{}
	for i, nd := range net.nodes {
		require.Nil(t, nd.gossip.get(key(cheater)))
		if batch := &batches[i%2]; i != cheater && nd.gossip.score(key(cheater)) > nd.size.MaxScore && len(*batch) < nd.size.Quota {
			*batch = append(*batch, key(i))
		}
	}
	for _, batch := range batches {
		round, tree := net.nodes[0].round, recipients.Commit(net.nodes[0].size.Quota, batch)
		for position, to := range batch {
			require.Equal(t, wire.Accepted, net.nodes[indexOf(to)].ask(now, from(cheater), &wire.Request{Round: round, Credentials: &wire.Credentials{
				Record: record(cheater, now), Commit: &wire.Commit{Round: round, ReqCom: tree.ReqCom(), Proof: sound}, Opening: tree.Open(position),
			}}).Refusal)
		}
	}
	net.run(1)
	for i, nd := range net.nodes {
		require.Equal(t, i != cheater, nd.IsDenied(key(cheater)), "node %d", i)
		require.LessOrEqual(t, len(nd.witnessed.entries), nd.size.Capacity/2)
	}
}

func TestAKeyWhoseRootHasJustExpiredCostsOneCheck(t *testing.T) {
	nd := startedNode(10)
	nd.receive(begin, relayed(9, commit(firstRound, 1, sound)))
	nd.stakes.n, nd.stakes.root[0] = 9, 2
	nd.receive(begin, &wire.Response{Records: slices.Repeat(relayed(9, commit(firstRound, 2, sound)).Records, 100)})
	require.Equal(t, 1, nd.crypto.commits)
}

// A fifth of the nodes lie in every way that costs them nothing, and a few cheat. Requests are lost,
// doubled and reordered.
func TestInvariantsHoldAmongByzantinePeers(t *testing.T) {
	const n, liars, cheaters = 100, 20, 3
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			net := newNetwork(t, n, []SeedMode{Open, Private, Full}[seed%3], seed)
			random := net.random
			net.copies = func(int, int) int { return []int{0, 1, 1, 1, 2}[random.IntN(5)] }
			net.batches = func(i int) int { return map[bool]int{true: 2, false: 1}[i >= n-cheaters] }
			net.tamper = func(responder int, response *wire.Response) {
				if responder < n-liars || response.Refusal != wire.Accepted {
					return
				}
				round := net.nodes[0].round
				for i := range response.Records {
					response.Records[i].Commits = []*wire.Commit{commit(round+1-wire.Round(random.IntN(5)), byte(random.IntN(256)), [][128]byte{forged, fitted}[i%2])}
				}
				unstaked := record(n+random.IntN(1000), net.now)
				unstaked.StakeProof = forged
				response.Records = append(response.Records, wire.PeerRecord{Record: unstaked}, wire.PeerRecord{Record: record(random.IntN(n), begin.Add(-2*expiry))})
				framed := evidenceAgainst(random.IntN(n))
				framed.Second.Proof = fitted
				response.SlashProofs = []*wire.SlashProof{evidenceAgainst(n + 1), framed}
			}

			for range 10 {
				net.round()
				for _, nd := range net.nodes {
					require.LessOrEqual(t, len(nd.answered[nd.round%3]), n)
					for _, held := range [][]int{indices(nd.GossipTable()), indices(nd.PrivateTable())} {
						require.LessOrEqual(t, len(held), nd.size.Capacity)
						for _, i := range held {
							require.True(t, i < n && !nd.IsDenied(key(i)))
						}
					}
					for _, proof := range nd.TakeEvents().Denied {
						require.GreaterOrEqual(t, indexOf(proof.NetPk), n-cheaters, "an honest node was denied")
					}
				}
			}
			for _, nd := range net.nodes[:n-liars] {
				require.Equal(t, cheaters, nd.Status().Denied, "forgeries must not hide the cheaters")
			}
		})
	}
}
