package core

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func withCommits(n int, reqCom byte, proof [128]byte) *wire.Response {
	response := everyone(n, begin)
	for i := range response.Records {
		response.Records[i].Commits = []*wire.Commit{commit(firstRound, reqCom, proof)}
	}
	return response
}

func (nd node) relays(guest int) (proofs [][128]byte) {
	for _, peer := range nd.ask(begin, from(guest), &wire.Request{Round: firstRound}).Records {
		for _, c := range peer.Commits {
			proofs = append(proofs, c.Proof)
		}
	}
	return proofs
}

func TestAForgeryCostsTheCheckOfItsOwnKeyAndRoundOnce(t *testing.T) {
	nd := startedNode(10)
	nd.receive(begin, relayed(1, commit(firstRound, 1, forged)), relayed(2, commit(firstRound, 1, sound)))
	require.Zero(t, nd.crypto.commits)

	nd.receive(begin, relayed(1, commit(firstRound, 2, sound)))
	require.Equal(t, 1, nd.crypto.commits, "the real one takes the place")
	nd.receive(begin, relayed(2, commit(firstRound, 2, forged)))
	require.Equal(t, 3, nd.crypto.commits, "the real one keeps the place")

	for reqCom := range byte(50) {
		nd.receive(begin, relayed(1, commit(firstRound, reqCom, forged)), relayed(2, commit(firstRound, reqCom, forged)))
	}
	nd.receive(begin, relayed(3, commit(firstRound, 1, sound), commit(firstRound+1, 1, forged)))
	require.Equal(t, 3, nd.crypto.commits)
	require.Equal(t, [][128]byte{sound, sound, sound}, nd.relays(50))
}

func TestTwoForgeriesLeaveTheirPlaceToTheRealCommit(t *testing.T) {
	nd := startedNode(10)
	nd.receive(begin, relayed(1, commit(firstRound, 1, forged)))
	nd.receive(begin, relayed(1, commit(firstRound, 2, forged)))
	nd.receive(begin, relayed(1, commit(firstRound, 3, forged)))
	require.Empty(t, nd.relays(50))
	nd.receive(begin, relayed(1, commit(firstRound, 4, sound)))
	require.Equal(t, [][128]byte{sound}, nd.relays(51))
}

func TestOneResponseWastesFewChecksAndStillBringsItsEvidence(t *testing.T) {
	for proof, checks := range map[[128]byte]int{forged: 2 * maxDisputesPerResponse, fitted: maxAccusationsPerResponse} {
		nd := startedNode(100)
		nd.receive(begin, withCommits(100, 1, sound))
		nd.receive(begin, withCommits(100, 2, proof))
		require.Equal(t, checks, nd.crypto.commits)
	}

	nd := startedNode(16)
	nd.receive(begin, withCommits(16, 1, sound))
	dirty := withCommits(16, 2, forged)
	dirty.Records[15].Commits[0].Proof = sound
	nd.receive(begin, dirty)
	require.True(t, nd.IsDenied(key(15)))
}

// forgingNetwork returns a network that has settled. From then on its forgers answer with the whole of the caller's
// slice, and with forged commits for the rounds that forge picks.
func forgingNetwork(t *testing.T, n, forgers int, forge func(now wire.Round) []*wire.Commit) *network {
	net := newNetwork(t, n, Private, 1)
	net.contacts = func(i int) (list []keys.NetPk) {
		for j := range 60 {
			list = append(list, key((i*61+j*15+1)%n))
		}
		return list
	}
	net.run(4)
	net.observe = func(from, to int, _ time.Time, _ *wire.Request, response *wire.Response) {
		caller := net.nodes[from]
		if to < n-forgers || response.Refusal != wire.Accepted {
			return
		}
		*response = wire.Response{}
		for _, i := range net.random.Perm(n) {
			if caller.gossip.score(key(i)) <= caller.size.MaxScore && len(response.Records) < caller.size.ResponseLimit(1) {
				response.Records = append(response.Records, wire.PeerRecord{Record: record(i, net.now), Commits: forge(caller.round)})
			}
		}
	}
	return net
}

func threeForgeries(newest wire.Round, proof [128]byte, random *rand.Rand) (commits []*wire.Commit) {
	for age := range wire.Round(wire.MaxCommits) {
		commits = append(commits, commit(newest-age, byte(random.IntN(256)), proof))
	}
	return commits
}

func TestOneStakeCannotMakeTheNetworkCheckItsCommits(t *testing.T) {
	const n = 400
	random := rand.New(rand.NewPCG(1, 1))
	var forge func(now wire.Round) []*wire.Commit
	net := forgingNetwork(t, n, 1, func(now wire.Round) []*wire.Commit { return forge(now) })
	requests := 0
	net.tamper = func(int, *wire.Response) { requests++ }
	// An honest round checks one commit for each request. To check all takes four quotas.
	checksForEachRequest := func() float64 {
		net.run(1)
		requests = 0
		for _, nd := range net.nodes {
			nd.crypto.commits = 0
		}
		net.run(1)
		checks := 0
		for _, nd := range net.nodes {
			checks += nd.crypto.commits
		}
		return float64(checks) / float64(requests)
	}
	forge = func(now wire.Round) []*wire.Commit { return []*wire.Commit{commit(now+1, 1, forged)} }
	require.InDelta(t, 1, checksForEachRequest(), 0.01)
	forge = func(now wire.Round) []*wire.Commit { return threeForgeries(now, fitted, random) }
	require.Less(t, checksForEachRequest(), 2.0)
}

func TestAThirdOfTheStakeCannotForgeACheaterOutOfSight(t *testing.T) {
	const n, forgers, cheater = 225, 75, 7
	random := rand.New(rand.NewPCG(1, 1))
	for _, proof := range [][128]byte{forged, fitted} {
		net := forgingNetwork(t, n, forgers, func(now wire.Round) []*wire.Commit { return threeForgeries(now, proof, random) })
		net.run(1)
		net.batches = func(i int) int { return map[bool]int{true: 2, false: 1}[i == cheater] }
		net.run(1)
		// The second batch came after the others had stopped calling, so they hear of it in the next round.
		net.batches = func(int) int { return 1 }
		net.run(1)
		for i, nd := range net.nodes[:n-forgers] {
			require.Equal(t, i != cheater, nd.IsDenied(key(cheater)), "node %d", i)
		}
	}
}
