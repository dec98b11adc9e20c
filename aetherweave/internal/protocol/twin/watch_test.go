package twin

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const forgery = 0xff

var params = core.Params{RoundLength: 2 * time.Minute}

func key(i int) (pk keys.NetPk) {
	binary.LittleEndian.PutUint32(pk[:], uint32(i))
	return pk
}

// node is staker 0 of a network. Negative peers are contacts.
type node struct {
	*Watch
	stakers  uint64
	round    wire.Round
	verified int
	// spared is the next plan's Spared.
	spared int
}

func newNode(stakers uint64) *node {
	n := &node{stakers: stakers, round: 999}
	n.Watch = New(Config{
		Params: params, Self: key(0),
		TakesDials: func(*wire.NetRecord) bool { return true },
		AllSigned: func(records []*wire.NetRecord) bool {
			n.verified++
			return records[0].Signature[0] != forgery
		},
	})
	return n
}

func signedIn(round wire.Round, by byte) *wire.NetRecord {
	return &wire.NetRecord{NetPk: key(0), Timestamp: params.RoundStart(round).Unix(), Signature: keys.Signature{by, byte(round)}}
}

func showing(records ...*wire.NetRecord) *wire.Response {
	response := &wire.Response{}
	for _, record := range records {
		response.Records = append(response.Records, wire.PeerRecord{Record: record})
	}
	return response
}

func span(first, count int) (peers []int) {
	for i := range count {
		peers = append(peers, first+i)
	}
	return peers
}

func callTo(peer int) core.Call {
	call := core.Call{To: key(peer)}
	if peer > 0 {
		call.Record = &wire.NetRecord{NetPk: call.To}
	}
	return call
}

// run is one round, in which those peers answer and the silent ones do not. It returns the round's checks.
func (n *node) run(answering []int, silent ...int) []core.Call {
	n.round++
	plan := core.Plan{Round: n.round, Size: core.NewSize(4, n.stakers), Spared: n.spared}
	for _, peer := range append(answering[:len(answering):len(answering)], silent...) {
		call := callTo(peer)
		call.Delay = time.Duration(len(plan.Calls))
		plan.Calls = append(plan.Calls, call)
	}
	checks := n.BeginRound(plan, signedIn(n.round, 1), false)
	for _, call := range plan.Calls[:len(answering)] {
		n.NoteAnswer(call, showing(), true)
	}
	return checks
}

// listens counts the rounds without checks.
func (n *node) listens(answering func(round int) []int) (rounds int) {
	for rounds < 100 && len(n.run(answering(rounds))) == 0 {
		rounds++
	}
	return rounds
}

func always(peers ...int) func(int) []int { return func(int) []int { return peers } }

func TestANewOrSmallNetworkStarts(t *testing.T) {
	for stakers, rounds := range map[uint64]int{15: 3, 100: 6, 10_000: 13} {
		require.Equal(t, rounds, newNode(stakers).listens(always(-1)), "only the bootnode is there")
	}
	require.Equal(t, 3, newNode(4).listens(always(1, 2, 3)))
	require.Equal(t, 3, newNode(4).listens(always(1)), "the others are offline")
	require.Equal(t, 100, newNode(4).listens(always()), "nobody answers")
}

func TestALargeNetworkTakesAnswersAndNotRounds(t *testing.T) {
	for perRound, rounds := range map[int]int{400: 3, 100: 6, 10: 37} {
		// Free keys answer in every round, and count for nothing.
		answering := func(round int) []int { return append(span(1+round*perRound, perRound), span(-64, 64)...) }
		require.Equal(t, rounds, newNode(10_000).listens(answering))
	}
}

func TestARoundThatIsCutShortProvesNothing(t *testing.T) {
	n := newNode(10_000)
	n.run(span(1, 100))
	n.run(span(101, 100))
	n.run([]int{1, 2}, span(201, 98)...)
	require.Empty(t, n.run(span(301, 100)))
}

func TestANodeThatHearsOnlyItsNeighboursAnyMoreListensAgain(t *testing.T) {
	n := newNode(10_000)
	n.listens(func(round int) []int { return span(1+400*round, 400) })
	n.run([]int{1, 2}, span(3, 398)...)
	require.Equal(t, 11, n.listens(always(1, 2)))
}

func TestARoundThatStopsCallingEarlyIsNoCollapse(t *testing.T) {
	for spared, commits := range map[int]bool{0: false, 3600: true} {
		n := newNode(1_000_000)
		n.listens(func(round int) []int { return span(1+4000*round, 4000) })
		n.run(span(1, 400))
		n.spared = spared
		require.Equal(t, commits, len(n.run(span(1, 400))) > 0)
	}
}

func TestNoPeersCanKeepANodeListening(t *testing.T) {
	const honest, attackers = 2, 20
	for name, attack := range map[string]func(round int) []int{
		"a new one in each round": func(round int) []int { return []int{100 + round%attackers} },
		"all, and then none":      func(round int) []int { return span(100, attackers*(1-round%2)) },
		"fewer and fewer":         func(round int) []int { return span(100, attackers*9/(1+round*round*round)%(attackers+1)) },
	} {
		rounds := newNode(100).listens(func(round int) []int { return append(span(1, honest), attack(round)...) })
		require.LessOrEqual(t, rounds, attackers+2, name)
	}
}

func TestEveryRoundUnseenMakesItListenAgain(t *testing.T) {
	plan := func(n *node) core.Plan { n.round++; return core.Plan{Round: n.round} }
	for name, mishap := range map[string]func(*node){
		"an outage": func(n *node) { n.run(nil, 1, 2, 3) },
		"no stake":  func(n *node) { n.BeginRound(plan(n), nil, false); n.NoteAnswer(callTo(1), showing(), true) },
		"a spent one": func(n *node) {
			n.BeginRound(plan(n), signedIn(n.round, 1), true)
			n.NoteAnswer(callTo(1), showing(), true)
		},
		"its record refused": func(n *node) { n.run(nil); n.NoteAnswer(callTo(1), showing(), false) },
		"a clock step":       func(n *node) { n.round++; n.run([]int{1, 2, 3}) },
	} {
		n := newNode(4)
		n.listens(always(1, 2, 3))
		mishap(n)
		require.Equal(t, 2, n.listens(always(1, 2, 3)), name)
	}
}

func TestOnlyALaterRecordThatItDidNotSignIsATwin(t *testing.T) {
	n := newNode(4)
	n.run([]int{1})
	n.run([]int{1})
	for name, record := range map[string]*wire.NetRecord{
		"its own":                 signedIn(n.round, 1),
		"from before its start":   signedIn(n.round-1, 2),
		"from a clock gone ahead": signedIn(n.round+1, 2),
		"forged":                  signedIn(n.round, forgery),
	} {
		n.NoteAnswer(callTo(1), showing(record, record, record, record, record), true)
		require.False(t, n.Found(), name)
	}
	require.Equal(t, core.MaxOwnRecords, n.verified)
	for range 2 {
		n.NoteAnswer(callTo(1), showing(signedIn(n.round, 2)), true)
	}
	require.False(t, n.Found(), "that node may have stopped")
	n.run([]int{1})
	n.NoteAnswer(callTo(1), showing(signedIn(n.round, 2)), false)
	require.True(t, n.Found())
}

func TestAClearedNodeAsksTheSamePeersBeforeEachCommitment(t *testing.T) {
	n := newNode(30)
	n.listens(always(span(1, 20)...))
	all := []*wire.Response{showing(), showing(), showing(), showing(), showing()}
	recipients := func(checks []core.Call) (peers []int) {
		for _, check := range checks {
			peers = append(peers, int(check.To[0]))
		}
		return peers
	}
	require.True(t, n.Confirm(all))
	require.Equal(t, []int{2, 3, 4, 5, 1}, recipients(n.run(span(11, 10))))
	require.True(t, n.Confirm([]*wire.Response{showing(), nil, showing(signedIn(n.round-1, 2), signedIn(n.round, forgery)), nil, nil}))
	require.Equal(t, []int{4, 11, 12, 13, 14}, recipients(n.run(span(11, 10))))
	require.False(t, n.Confirm(make([]*wire.Response, CheckPeers)))

	require.Len(t, n.run(span(11, 10)), CheckPeers)
	all[4] = showing(signedIn(n.round, 2))
	require.False(t, n.Confirm(all))
	require.False(t, n.Found(), "it may have been this machine, before a revert")
	require.Equal(t, 2, n.listens(always(span(11, 10)...)))
}

// A newcomer signs in up to four rounds before it has found the incumbent.
func TestANodeThatWasCommittingOutlastsANewcomerButNotAClone(t *testing.T) {
	for twinSigns, stops := range map[int]bool{4: false, 5: true} {
		n := newNode(4)
		n.listens(always(1, 2, 3))
		require.False(t, n.Confirm([]*wire.Response{showing(signedIn(n.round, 2)), nil, nil}))
		for range twinSigns - 1 {
			require.Empty(t, n.run([]int{1, 2, 3}))
			n.NoteAnswer(callTo(1), showing(signedIn(n.round, 2)), true)
		}
		require.Equal(t, stops, n.Found())
		if !stops {
			require.Equal(t, 2, n.listens(always(1, 2, 3)))
		}
	}
}
