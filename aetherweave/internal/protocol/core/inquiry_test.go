package core

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// hearInTurns hears responses in turns, as a Port does, and checks that the core does no pairing itself.
func (nd node) hearInTurns(t *testing.T, responses ...*wire.Response) (pairings int) {
	outside := &fakeCrypto{}
	Port{Turns: soleUser{nd.Core, begin}, Crypto: outside}.ReadResponses(responses...)
	require.Zero(t, nd.crypto.commits)
	return outside.commits
}

func relaying(key int, commits ...*wire.Commit) *wire.Response {
	return &wire.Response{Records: []wire.PeerRecord{{Record: record(key, begin), Commits: commits}}}
}

func TestACheaterIsConvictedBetweenTurnsDespiteAFloodOfForgeries(t *testing.T) {
	nd := startedNode(8)
	nd.receive(begin, everyone(8, begin))
	flood := &wire.Response{}
	for reqCom := range byte(100) {
		flood.Records = slices.Concat(flood.Records, relaying(1, commit(firstRound, 10+reqCom, forged)).Records)
	}
	pairings := nd.hearInTurns(t, flood, relaying(1, commit(firstRound, 1, sound)), relaying(1, commit(firstRound, 2, sound)))
	require.True(t, nd.IsDenied(key(1)))
	require.Less(t, pairings, 3*maxDisputesPerResponse)

	other := startedNode(8)
	other.hearInTurns(t, &wire.Response{SlashProofs: nd.TakeEvents().Denied})
	require.True(t, other.IsDenied(key(1)))
}

func TestARequestsRivalCommitIsCheckedBetweenTurns(t *testing.T) {
	nd := startedNode(8)
	nd.receive(begin, relaying(1, commit(firstRound, 1, sound)))
	port := Port{Turns: soleUser{nd.Core, begin}, Crypto: &fakeCrypto{}}
	require.Equal(t, wire.Denied, port.AnswerRequests([]Incoming{{request(1, 8, begin), from(1), begin}})[0].Refusal)
	require.Zero(t, nd.crypto.commits)
}
