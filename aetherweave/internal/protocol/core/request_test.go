package core

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestAValidRequestIsAnsweredOnceAndStored(t *testing.T) {
	nd := startedNode(10)
	nd.SetOwnRecord(record(0, begin))
	require.Equal(t, wire.Accepted, nd.ask(begin, from(1), request(1, 10, begin)).Refusal)
	require.Equal(t, wire.Duplicate, nd.ask(begin, from(1), request(1, 10, begin)).Refusal)

	response := nd.ask(begin, from(2), request(2, 10, begin))
	require.Equal(t, []wire.PeerRecord{
		{Record: record(0, begin)},
		{Record: record(1, begin), Commits: []*wire.Commit{request(1, 10, begin).Credentials.Commit}},
	}, response.Records)
	require.Equal(t, []int{1, 2}, indices(nd.GossipTable()))
	require.Equal(t, []int{1, 2}, indices(nd.PrivateTable()))
}

func TestEachFaultIsRefusedByNameAndChangesNothing(t *testing.T) {
	for _, c := range []struct {
		want  wire.Refusal
		costs int // checks of a record or a commit
		alter func(*wire.Request)
	}{
		{wire.WrongNetwork, 0, func(r *wire.Request) { r.Network[0]++ }},
		{wire.WrongRound, 0, func(r *wire.Request) { r.Round -= 2 }},
		{wire.WrongRound, 0, func(r *wire.Request) { r.Round = 1<<64 - 1 }},
		{wire.WrongRequester, 0, func(r *wire.Request) { r.Credentials.Record.NetPk = key(2) }},
		{wire.UnknownRoot, 0, func(r *wire.Request) { r.Credentials.Record.StakeRoot[0]++ }},
		{wire.ExpiredRecord, 0, func(r *wire.Request) { r.Credentials.Record.Timestamp = 0 }},
		{wire.ExpiredRecord, 0, func(r *wire.Request) { r.Credentials.Record.Timestamp-- }},
		{wire.FutureRecord, 0, func(r *wire.Request) { r.Credentials.Record.Timestamp += 3600 }},
		{wire.OverQuota, 0, func(r *wire.Request) { r.Credentials.Opening.Position = 13 }},
		{wire.BadOpening, 0, func(r *wire.Request) {
			forAnother := recipients.Commit(13, []keys.NetPk{key(5)})
			r.Credentials.Commit.ReqCom, r.Credentials.Opening = forAnother.ReqCom(), forAnother.Open(0)
		}},
		{wire.BadStakeProof, 1, func(r *wire.Request) { r.Credentials.Record.StakeProof[0]++ }},
		{wire.BadShareProof, 2, func(r *wire.Request) { r.Credentials.Commit.Proof[0]++ }},
	} {
		nd, bad := startedNode(10), request(1, 10, begin)
		c.alter(bad)
		require.Equal(t, &wire.Response{Refusal: c.want}, nd.ask(begin, from(1), bad), c.want.String())
		require.Equal(t, c.costs, nd.crypto.records+nd.crypto.commits, "cheap checks come first: %s", c.want)
		require.Empty(t, nd.GossipTable())
		require.Empty(t, nd.PrivateTable())
		require.Equal(t, wire.Accepted, nd.ask(begin, from(1), request(1, 10, begin)).Refusal, "the real one still passes")
	}
	require.Equal(t, wire.NotReady, newNode(0, 10, Open).ask(begin, from(1), request(1, 10, begin)).Refusal)
}

func TestABatchIsAnsweredAsIfOneByOne(t *testing.T) {
	badStake, badShare := request(2, 10, begin), request(3, 10, begin)
	badStake.Credentials.Record.StakeProof[0]++
	badShare.Credentials.Commit.Proof[0]++
	batch := []Incoming{
		{request(1, 10, begin), from(1), begin}, {badStake, from(2), begin}, {&wire.Request{Round: firstRound}, from(50), begin},
		{request(1, 10, begin), from(1), begin}, {badShare, from(3), begin}, {&wire.Request{Round: firstRound}, from(50), begin},
		{request(4, 10, begin), from(4), begin}, {request(4, 10, begin, key(9)), from(4), begin}, {request(4, 10, begin, key(8)), from(4), begin},
		{request(5, 10, begin), from(5), begin},
	}
	single := startedNode(10)
	var refusals []wire.Refusal
	for i, response := range startedNode(10).portAt(begin).AnswerRequests(batch) {
		require.Equal(t, single.ask(begin, batch[i].From, batch[i].Request), response)
		refusals = append(refusals, response.Refusal)
	}
	require.Equal(t, []wire.Refusal{
		wire.Accepted, wire.BadStakeProof, wire.Accepted, wire.Duplicate, wire.BadShareProof, wire.Duplicate,
		wire.Accepted, wire.Denied, wire.Denied, wire.Accepted,
	}, refusals)
}

func TestSkewToleranceIsExactOnBothSides(t *testing.T) {
	end := begin.Add(roundLength)
	outcome := func(sent, signed, now time.Time) wire.Refusal {
		nd, r := newNode(0, 10, Open), request(1, 10, sent)
		nd.BeginRound(now, entropy(rand.New(rand.NewPCG(1, 1))), nil)
		r.Credentials.Record.Timestamp = signed.Unix()
		return nd.ask(now, from(1), r).Refusal
	}
	require.Equal(t, wire.Accepted, outcome(begin, begin, begin.Add(-skew)))
	require.Equal(t, wire.WrongRound, outcome(begin, begin, begin.Add(-skew-1)))
	require.Equal(t, wire.Accepted, outcome(begin, begin, end.Add(skew)))
	require.Equal(t, wire.WrongRound, outcome(begin, begin, end.Add(skew+1)))

	now := begin.Add(time.Minute)
	require.Equal(t, wire.Accepted, outcome(begin, now.Add(skew), now))
	require.Equal(t, wire.FutureRecord, outcome(begin, now.Add(skew), now.Add(-1)))
	require.Equal(t, wire.Accepted, startedNode(10).receive(now, everyone(10, now.Add(-expiry-skew))))
	require.Equal(t, wire.ExpiredRecord, startedNode(10).receive(now.Add(1), everyone(10, now.Add(-expiry-skew))))
}

func TestAResponseHoldsTheSeedsSlices(t *testing.T) {
	const n = 2500
	nd := startedNode(n)
	nd.receive(begin, everyone(n, begin))
	seeds := []wire.Seed{{1}, {2}}
	var want []int
	for _, i := range indices(nd.GossipTable()) {
		if min(nd.crypto.Score(seeds[0], key(i)), nd.crypto.Score(seeds[1], key(i))) <= nd.size.MaxScore {
			want = append(want, i)
		}
	}
	served := func(guest int, seeds []wire.Seed) []int {
		var records []*wire.NetRecord
		for _, peer := range nd.ask(begin, from(guest), &wire.Request{Round: firstRound, Seeds: seeds}).Records {
			records = append(records, peer.Record)
		}
		return indices(records)
	}
	require.NotEmpty(t, want)
	require.Equal(t, want, served(n, seeds))
	require.Equal(t, indices(nd.GossipTable()), served(n+1, nil), "never the private table")
}

func TestGuestsAreServedFromSpareCapacityAndNeverStored(t *testing.T) {
	// An answer counts 4,809 bytes. Loopback may take half of the pool, which is 32 tables of 292 kB. Another range may
	// take one table.
	for source, inFull := range map[netip.Prefix]int{{}: 1942, netip.MustParsePrefix("192.0.2.1/32"): 61} {
		nd := startedNode(10)
		nd.SetOwnRecord(record(0, begin))
		nd.receive(begin, everyone(10, begin))
		checked := nd.crypto.records

		sizes := map[int]int{}
		for guest := range 10_000 {
			sizes[len(nd.ask(begin, Requester{Key: key(100 + guest), Source: source}, &wire.Request{Round: firstRound}).Records)]++
		}
		require.Equal(t, map[int]int{10: inFull, 1: 10_000 - inFull}, sizes)
		require.Len(t, nd.guests.served, inFull)
		require.Equal(t, wire.Duplicate, nd.ask(begin, from(100), &wire.Request{Round: firstRound}).Refusal)
		require.Len(t, nd.GossipTable(), 9)
		require.Len(t, nd.PrivateTable(), 9)
		require.Equal(t, checked, nd.crypto.records+nd.crypto.commits)

		require.Len(t, nd.ask(begin, Requester{Key: key(1), Source: source}, request(1, 10, begin)).Records, 10, "stakers are not rate-limited")
		own := nd.ask(begin, Requester{Key: key(1), Source: source}, &wire.Request{Round: firstRound}).Records[2]
		require.Len(t, own.Commits, 1, "a twin can always hear of itself")
	}
}
