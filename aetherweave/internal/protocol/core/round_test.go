package core

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestSizes(t *testing.T) {
	for n, quota := range map[uint64]int{0: 0, 1: 4, 4: 8, 100: 40, 101: 41, 10_000: 400, 100_000: 1265, 1_000_000: 4000, 1 << 32: MaxQuota} {
		size := NewSize(4, n)
		require.Equal(t, quota, size.Quota, n)
		require.Less(t, size.Capacity, wire.MaxRecords)
	}
	require.InDelta(t, 3, NewSize(4, 4).Expected, 0, "n - 1 where s√n exceeds it")
	require.InDelta(t, 0.04, NewSize(4, 10_000).Density(), 1e-12)
	require.Equal(t, 300, NewSize(4, 10_000).FlagThreshold(0.75))
	require.Equal(t, 948, NewSize(4, 100_000).FlagThreshold(0.75))
}

func TestRecordsOutsideTheSliceAreDroppedUnchecked(t *testing.T) {
	const n = 2500
	nd := startedNode(n)
	nd.receive(begin, everyone(n, begin))
	for _, table := range []*table{&nd.gossip, &nd.private} {
		require.InDelta(t, 1, fill(nd, table), 0)
		for _, held := range table.records() {
			require.LessOrEqual(t, nd.crypto.Score(table.seed, held.NetPk), nd.size.MaxScore)
		}
	}
	require.NotEqual(t, indices(nd.GossipTable()), indices(nd.PrivateTable()))

	checked := nd.crypto.records
	require.LessOrEqual(t, checked, len(nd.GossipTable())+len(nd.PrivateTable()))
	nd.receive(begin, everyone(n, begin))
	require.Equal(t, checked, nd.crypto.records, "duplicates cost nothing")
}

func TestAFullTableEvictsItsHighestScores(t *testing.T) {
	const n = 400
	nd, random := startedNode(n), rand.New(rand.NewPCG(2, 2))
	for round := range 30 {
		now := begin.Add(time.Duration(round) * roundLength)
		nd.BeginRound(now, entropy(random), nil)
		score := func(i int) uint64 { return nd.crypto.Score(nd.gossip.seed, key(i)) }
		want := slices.DeleteFunc(indices(nd.GossipTable()), func(i int) bool { return score(i) <= nd.size.MaxScore })
		for i := 1; i < n; i++ {
			if score(i) <= nd.size.MaxScore {
				want = append(want, i)
			}
		}
		slices.SortFunc(want, func(a, b int) int { return int(int64(score(a)>>1) - int64(score(b)>>1)) })
		want = want[:min(len(want), nd.size.Capacity)]

		for part := range slices.Chunk(everyone(n, now).Records, 50) {
			nd.receive(now, &wire.Response{Records: part})
		}
		require.ElementsMatch(t, want, indices(nd.GossipTable()))
	}
}

func TestTheNewestRecordWins(t *testing.T) {
	nd := startedNode(10)
	forged := record(1, begin.Add(2*time.Second))
	forged.StakeProof[0]++
	for _, r := range []*wire.NetRecord{record(1, begin), record(1, begin.Add(time.Second)), record(1, begin), forged} {
		nd.receive(begin, &wire.Response{Records: []wire.PeerRecord{{Record: r}}})
	}
	require.Equal(t, []*wire.NetRecord{record(1, begin.Add(time.Second))}, nd.GossipTable())
	require.Equal(t, []*wire.NetRecord{record(1, begin)}, nd.PrivateTable(), "a later stamp alone waits for the next round")

	moved := record(1, begin.Add(3*time.Second))
	moved.Address = []byte("elsewhere")
	nd.receive(begin, &wire.Response{Records: []wire.PeerRecord{{Record: moved}}})
	require.Equal(t, []*wire.NetRecord{moved}, nd.PrivateTable())
}

func TestRecordsLeaveWithTheirTimeOrTheirRoot(t *testing.T) {
	nd, random := startedNode(10), rand.New(rand.NewPCG(3, 3))
	nd.receive(begin, everyone(5, begin))
	require.Len(t, nd.BeginRound(begin.Add(expiry), entropy(random), nil).Calls, 4)
	require.Empty(t, nd.ask(begin.Add(expiry+1), from(50), &wire.Request{Round: firstRound + 10}).Records)
	require.Empty(t, nd.BeginRound(begin.Add(expiry+roundLength), entropy(random), nil).Calls)
	require.Empty(t, nd.PrivateTable())

	nd = startedNode(10)
	nd.receive(begin, everyone(5, begin))
	nd.stakes.root[0]++
	require.Empty(t, nd.BeginRound(begin.Add(roundLength), entropy(random), nil).Calls)
	require.Empty(t, nd.PrivateTable())
}

func TestAResponseOfGarbageCostsOneBatch(t *testing.T) {
	const n = 10_000
	nd, garbage := startedNode(n), everyone(n, begin)
	for _, peer := range garbage.Records {
		peer.Record.StakeProof[0]++
	}
	require.Equal(t, wire.BadStakeProof, nd.receive(begin, garbage))
	require.Equal(t, 2*firstBatch, nd.crypto.records)
	require.Empty(t, nd.GossipTable())
}

func TestResponsesThatComeTogetherCostOneCheckForEachKey(t *testing.T) {
	nd := startedNode(10)
	nd.receive(begin, everyone(10, begin), everyone(5, begin.Add(time.Second)), everyone(10, begin))
	require.Equal(t, 9, nd.crypto.records)
	for _, held := range nd.PrivateTable() {
		require.Equal(t, indexOf(held.NetPk) < 5, held.Timestamp > begin.Unix())
	}
	require.Len(t, nd.PrivateTable(), 9)
}

func TestAForgerHidesNothingThatCameBesideIt(t *testing.T) {
	const n = 10_000
	alone := startedNode(n)
	alone.receive(begin, everyone(n, begin))
	for position := range 3 {
		nd, honest, newer := startedNode(n), everyone(n, begin).Records, everyone(n, begin.Add(time.Second))
		for _, peer := range newer.Records {
			peer.Record.StakeProof = forged
		}
		batch := slices.Insert([]*wire.Response{{Records: honest[:n/2]}, {Records: honest[n/2:]}}, position, newer)
		require.Equal(t, wire.BadStakeProof, nd.receive(begin, batch...))
		require.ElementsMatch(t, alone.GossipTable(), nd.GossipTable())
		require.ElementsMatch(t, alone.PrivateTable(), nd.PrivateTable())
		require.LessOrEqual(t, nd.crypto.records, alone.crypto.records+4*firstBatch, "two batches for each table")
	}
}

func TestCommitsAreHeardFromEveryResponseOfABatch(t *testing.T) {
	nd := startedNode(10)
	shows := func(reqCom byte) *wire.Response {
		return &wire.Response{Records: []wire.PeerRecord{{Record: record(7, begin), Commits: []*wire.Commit{commit(firstRound, reqCom, sound)}}}}
	}
	nd.receive(begin, everyone(3, begin), shows(1), everyone(5, begin), shows(2))
	require.True(t, nd.IsDenied(key(7)))
	require.Equal(t, []int{1, 2, 3, 4}, indices(nd.PrivateTable()))
}

func TestContactsCountAgainstTheQuota(t *testing.T) {
	var contacts []keys.NetPk
	for i := range 100 {
		contacts = append(contacts, key(i), key(i))
	}
	nd := newNode(0, 100, Open)
	plan := nd.BeginRound(begin, entropy(rand.New(rand.NewPCG(4, 4))), contacts)
	require.Len(t, plan.Calls, 40)
	recipients := plan.Recipients()
	slices.SortFunc(recipients, func(a, b keys.NetPk) int { return indexOf(a) - indexOf(b) })
	require.Len(t, slices.Compact(recipients), 40)
	require.NotContains(t, recipients, key(0))
}

func TestRequestsAreSpreadAcrossTheRound(t *testing.T) {
	const n = 10_000
	nd := startedNode(n)
	nd.receive(begin, everyone(n, begin))
	plan := nd.BeginRound(begin.Add(roundLength), entropy(rand.New(rand.NewPCG(5, 5))), nil)
	perTenSeconds := map[time.Duration]int{}
	for _, call := range plan.Calls {
		perTenSeconds[call.Delay/(10*time.Second)]++
	}
	require.Len(t, perTenSeconds, 9)
	for _, calls := range perTenSeconds {
		require.LessOrEqual(t, calls, 46)
	}
}

func TestANetworkConvergesFromOneContactInEveryMode(t *testing.T) {
	for _, mode := range []SeedMode{Open, Private, Full} {
		net := newNetwork(t, 225, mode, 1)
		net.run(5)
		var gossip, private float64
		for _, nd := range net.nodes {
			gossip, private = gossip+fill(nd, &nd.gossip)/225, private+fill(nd, &nd.private)/225
		}
		require.Greater(t, gossip, 0.98, mode)
		require.Greater(t, private, 0.9, mode)
	}
}

// The model is a map that keeps the lowest scores.
func TestATableAgreesWithAPlainModel(t *testing.T) {
	random, crypto := rand.New(rand.NewPCG(1, 1)), &fakeCrypto{}
	tb, model := table{crypto: crypto}, map[int]bool{}
	trim := func() {
		held := slices.SortedFunc(maps.Keys(model), func(a, b int) int { return cmp.Compare(tb.score(key(a)), tb.score(key(b))) })
		for _, i := range held[min(len(held), tb.capacity):] {
			delete(model, i)
		}
	}
	for step := range 20_000 {
		switch i := random.IntN(400); {
		case step%2000 == 0:
			size := NewSize(4, uint64(20+random.IntN(200)))
			tb.reseed(entropy(random).GossipSeed, size, func(r *wire.NetRecord) bool { return indexOf(r.NetPk)%7 != 0 })
			maps.DeleteFunc(model, func(i int, _ bool) bool { return i%7 == 0 })
		case step%4 == 0:
			tb.remove(key(i))
			delete(model, i)
		default:
			tb.put(record(i, begin))
			if tb.score(key(i)) <= tb.maxScore {
				model[i] = true
			}
		}
		trim()
		require.Len(t, tb.entries, len(model))
		for i := range model {
			if held := tb.get(key(i)); held == nil || held.record.NetPk != key(i) {
				t.Fatalf("step %d: key %d is lost", step, i)
			}
		}
	}
}
