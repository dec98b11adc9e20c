package core

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestASweepNamesFreshRecordsOnly(t *testing.T) {
	const n = 10_000
	nd := startedNode(n)
	nd.receive(begin, everyone(n, begin.Add(-(FreshRounds-1)*roundLength)))
	sweep := func(guest int, at wire.Round) int {
		request := &wire.Request{Round: at, NameKey: &wire.NameKey{}, Seeds: []wire.Seed{{7}}, Sweep: wire.Sweep{Parts: 1}}
		return len(nd.ask(nd.cfg.RoundStart(at), from(n+guest), request).Records)
	}
	require.Greater(t, sweep(1, firstRound), 350)
	nd.BeginRound(begin.Add(roundLength), entropy(rand.New(rand.NewPCG(1, 1))), nil)
	require.Greater(t, len(nd.GossipTable()), 350)
	require.Less(t, sweep(2, firstRound+1), 40, "the seed's slice, and no more")
}

func TestAnOldRecordIsHeardOnlyWhereItStandsIn(t *testing.T) {
	nd := startedNode(10)
	old := record(1, begin.Add(-5*roundLength))
	standing := *old
	standing.StandsIn = true
	heard := func(shown *wire.NetRecord) int {
		port := nd.portAt(nd.cfg.RoundStart(nd.round))
		response := &wire.Response{Records: []wire.PeerRecord{{Record: shown}}}
		port.StorePrivate(port.NewToPrivate(response))
		nd.BeginRound(nd.cfg.RoundStart(nd.round+1), entropy(rand.New(rand.NewPCG(1, 1))), nil)
		return len(nd.Sample())
	}
	nd.portAt(begin).ReadResponses(&wire.Response{Records: []wire.PeerRecord{{Record: &standing}}})
	require.Empty(t, nd.GossipTable())
	require.Equal(t, 1, heard(&standing))
	require.Equal(t, 0, heard(old))
	require.Equal(t, 1, heard(&standing))
}
