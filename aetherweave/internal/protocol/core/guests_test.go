package core

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func address(rangeNumber, host int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, byte(rangeNumber), byte(host)}), 32)
}

func network6(rangeNumber, subnet int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0, byte(rangeNumber), 0, byte(subnet)}), 64)
}

// besieged is a responder with a full table at n = 10,000.
type besieged struct {
	node
	now      time.Time
	freeKeys int
}

func (b *besieged) at(now time.Time) {
	b.now = now
	if b.cfg.RoundAt(now) != b.round {
		b.BeginRound(now, entropy(rand.New(rand.NewPCG(1, 1))), nil)
		all := everyone(10_000, now)
		for i := range all.Records {
			all.Records[i].Record.Address = make([]byte, 260)
			all.Records[i].Commits = []*wire.Commit{commit(b.round, 1, sound), commit(b.round-1, 1, sound), commit(b.round-2, 1, sound)}
		}
		b.receive(now, all)
	}
}

// served asks for the whole table under a new key, and returns how many records came.
func (b *besieged) served(source netip.Prefix) int {
	b.freeKeys++
	return len(b.ask(b.now, Requester{Key: key(100_000 + b.freeKeys), Source: source}, &wire.Request{Round: b.round}).Records)
}

func (b *besieged) introduced(staker int) int {
	return len(b.ask(b.now, Requester{Key: key(staker), Source: address(0, 0)}, &wire.Request{Round: b.round, Introduction: record(staker, b.now)}).Records)
}

func TestAnAttackerInAFewRangesLeavesRoomForAGuest(t *testing.T) {
	const rounds = 10
	for _, source := range []func(int, int) netip.Prefix{address, network6} {
		for _, ranges := range []int{1, 8, 16} {
			b := &besieged{node: newNode(0, 10_000, Private)}
			taken := 0
			for second := range rounds * 120 {
				b.at(begin.Add(time.Duration(second) * time.Second))
				for i := range 256 {
					taken += b.served(source(i%ranges, i/ranges))
				}
				if second%120 == 0 {
					require.Greater(t, b.served(source(200, 1)), 350, "%d ranges, second %d", ranges, second)
				}
			}
			require.InEpsilon(t, (rounds+1)*ranges*440, taken, 0.15, "each range takes a table a round, and no more")
			require.LessOrEqual(t, len(b.guests.strangers.debts), ranges+1)
		}
	}
}

func TestGuestCapacityComesBackWithinTheRound(t *testing.T) {
	b := &besieged{node: newNode(0, 10_000, Private)}
	b.at(begin)
	for i := range 250 {
		b.served(address(i, 1))
	}
	require.Zero(t, b.served(address(250, 1)))
	b.at(begin.Add(5 * time.Second))
	require.Greater(t, b.served(address(250, 1)), 350)
}

func TestAStakerThatMayNotCommitIsServedWhenGuestsAreNot(t *testing.T) {
	b := &besieged{node: newNode(0, 10_000, Private)}
	for round := range 20 {
		b.at(begin.Add(time.Duration(round) * roundLength))
		for i := range 250 {
			b.served(address(i, 0))
		}
		// A hundred stakes introduce themselves in every round, and use up their allowances.
		for staker := 1; staker <= 100; staker++ {
			b.introduced(staker)
		}
	}
	require.Zero(t, b.served(address(251, 1)))
	b.at(b.now.Add(roundLength))
	for i := range 250 {
		b.served(address(i, 0))
	}
	require.Greater(t, b.introduced(5000), 350)
}

func TestAnIntroductionIsCheckedAndEntersNoTable(t *testing.T) {
	nd := startedNode(10)
	introduce := func(as int, r *wire.NetRecord) wire.Refusal {
		return nd.ask(begin, from(as), &wire.Request{Round: firstRound, Introduction: r}).Refusal
	}
	unstaked := record(1, begin)
	unstaked.StakeProof = forged
	require.Equal(t, wire.BadStakeProof, introduce(1, unstaked))
	require.Equal(t, wire.WrongRequester, introduce(1, record(2, begin)))
	require.Equal(t, wire.ExpiredRecord, introduce(1, record(1, begin.Add(-time.Second))))
	require.Equal(t, wire.Accepted, introduce(1, record(1, begin)))
	require.Empty(t, nd.GossipTable())
	require.Empty(t, nd.PrivateTable())
}

func TestACallerIsShownTheLastRecordsUnderItsOwnKeyAndNobodyElseIs(t *testing.T) {
	nd := startedNode(10_000)
	nd.receive(begin, everyone(10_000, begin))
	const staker = 1
	require.Nil(t, nd.gossip.get(key(staker)))
	shown := func(as int, request *wire.Request) (own []*wire.NetRecord, all int) {
		response := nd.ask(begin, from(as), request)
		require.Equal(t, wire.Accepted, response.Refusal)
		for _, peer := range response.Records {
			if peer.Record.NetPk == key(staker) {
				own = append(own, peer.Record)
			}
		}
		return own, len(response.Records)
	}
	first, second := record(staker, begin), record(staker, begin.Add(time.Second))
	committed := request(staker, 10_000, begin)
	shown(staker, committed)

	own, all := shown(staker, &wire.Request{Round: firstRound, Seeds: wire.NoSlice(), Introduction: first})
	require.Equal(t, []*wire.NetRecord{committed.Credentials.Record}, own)
	require.Equal(t, 1, all, "a check gets nothing else")
	own, all = shown(staker, &wire.Request{Round: firstRound, Introduction: second})
	require.Equal(t, []*wire.NetRecord{committed.Credentials.Record, first}, own)
	require.Greater(t, all, 350)
	own, all = shown(staker, &wire.Request{Round: firstRound, Introduction: first})
	require.Equal(t, []*wire.NetRecord{committed.Credentials.Record, second}, own)
	require.Equal(t, 2, all, "a key is served once in a round")
	own, _ = shown(2, &wire.Request{Round: firstRound})
	require.Empty(t, own)
}
