package core

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestVersion2SendsCommitsForTheGossipSliceAloneAndEachKeyOnce(t *testing.T) {
	const n = 400
	nd := startedNode(n)
	all := everyone(n, begin)
	for i := range all.Records {
		all.Records[i].Commits = []*wire.Commit{commit(firstRound, 1, sound)}
	}
	nd.receive(begin, all)
	seeds := []wire.Seed{{1}, {2}}

	for guest, request := range []wire.Request{
		{Seeds: seeds}, {Seeds: seeds[:1], Sweep: wire.Sweep{Parts: 1}}, {Seeds: seeds, Sweep: wire.Sweep{Part: 2, Parts: 3}},
	} {
		request.Round, request.NameKey = firstRound, &wire.NameKey{}
		var want, got []*wire.NetRecord
		for _, record := range nd.GossipTable() {
			if nd.selects(request.Seeds, record.NetPk) || request.Sweep.Covers(&record.NetPk) {
				want = append(want, record)
			}
		}
		for _, peer := range nd.ask(begin, from(n+guest), &request).Records {
			got = append(got, peer.Record)
			require.Equal(t, nd.selects(seeds[:1], peer.Record.NetPk), len(peer.Commits) > 0)
		}
		require.NotEmpty(t, want)
		require.Equal(t, indices(want), indices(got))
	}
}

// Only the private table is starved, from the start of a sweep on.
func TestALargeNetworksPrivateSliceFillsOverASweepAndIsJudgedAtItsEnd(t *testing.T) {
	const n, sweepRounds, starvedFrom = 40_000, 2, 7
	nd := newNode(0, n, Private)
	random := rand.New(rand.NewPCG(1, 1))
	var parts []uint8
	alarmedIn := 0
	for round := 0; alarmedIn == 0 && round < 20; round++ {
		now := begin.Add(time.Duration(round) * roundLength)
		plan := nd.BeginRound(now, entropy(random), nil)
		if nd.Status().Alarm() {
			alarmedIn = round
		}
		if round > 0 {
			parts = append(parts, plan.Calls[slices.IndexFunc(plan.Calls, func(c Call) bool { return c.Sweep.Parts > 0 })].Sweep.Part)
		}
		if round == starvedFrom-1 {
			require.InDelta(t, plan.Size.Quota, len(nd.Sample()), 100)
		}
		response := everyone(n, now)
		response.Records = slices.DeleteFunc(response.Records, func(peer wire.PeerRecord) bool {
			hidden := round >= starvedFrom && indexOf(peer.Record.NetPk) >= n/2
			swept := nd.sweep.Covers(&peer.Record.NetPk) && !hidden
			return !swept && !nd.selects([]wire.Seed{nd.gossip.seed}, peer.Record.NetPk)
		})
		nd.receive(now, response)
		for _, call := range plan.Calls {
			nd.NoteCall(call, Result{Answered: true})
		}
	}
	require.Equal(t, []uint8{0, 1, 0, 1}, parts[:4])
	require.Equal(t, alarm.Fall, nd.Status().Cause)
	require.Greater(t, alarmedIn, starvedFrom)
	require.LessOrEqual(t, alarmedIn, starvedFrom+3*sweepRounds)
}
