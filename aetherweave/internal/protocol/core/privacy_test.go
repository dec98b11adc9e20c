package core

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// transcript hashes all traffic of a run in which only the private seeds depend on variant. Some
// peers probe: they send forged records, and commits that conflict, for a key that the requester
// may hold in its private table alone.
func transcript(t *testing.T, mode SeedMode, variant byte) (traffic [32]byte, private []int) {
	const n = 100
	net, hash := newNetwork(t, n, mode, 1), sha256.New()
	net.entropy = func(_ int, drawn Entropy) Entropy {
		drawn.PrivateSeed[15] = variant
		return drawn
	}
	net.tamper = func(responder int, response *wire.Response) {
		if responder < 95 || response.Refusal != wire.Accepted {
			return
		}
		bad := record(net.random.IntN(n), net.now.Add(time.Second))
		bad.StakeProof = forged
		round := net.nodes[0].round
		response.Records = append([]wire.PeerRecord{
			{Record: bad},
			{Record: record(net.random.IntN(n), net.now.Add(time.Second))},
			{Record: record(responder, net.now), Commits: []*wire.Commit{commit(round+1, byte(1+net.random.IntN(2)), sound)}},
		}, response.Records...)
	}
	net.observe = func(from, to int, at time.Time, request *wire.Request, response *wire.Response) {
		sent, err := request.Encode()
		require.NoError(t, err)
		received, err := response.Encode()
		require.NoError(t, err)
		fmt.Fprint(hash, from, to, at.UnixNano())
		hash.Write(sent)
		hash.Write(received)
	}
	net.run(5)
	return [32]byte(hash.Sum(nil)), indices(net.nodes[3].PrivateTable())
}

func TestRunsThatDifferOnlyInThePrivateSeedSendTheSameTraffic(t *testing.T) {
	for mode, hidden := range map[SeedMode]bool{Private: true, Full: true, Open: false} {
		first, firstTable := transcript(t, mode, 1)
		second, secondTable := transcript(t, mode, 2)
		require.NotEqual(t, firstTable, secondTable)
		require.Equal(t, hidden, first == second, mode)
	}
}

// One node's round in version 1 at n = 10,000, against responders that hold their whole slices.
func TestPrivateModeFillsItsSliceForAQuarterOfFullModesBytes(t *testing.T) {
	const n, requestSize = 10_000, 1100
	all := everyone(n, begin)
	for i, peer := range all.Records {
		peer.Record.Address = make([]byte, 254) // a full ENR
		all.Records[i].Commits = []*wire.Commit{commit(firstRound, 1, sound), commit(firstRound-1, 1, sound), commit(firstRound-2, 1, sound)}
	}
	bytes, filled := map[SeedMode]int{}, map[SeedMode]float64{}
	for _, mode := range []SeedMode{Open, Private, Full} {
		random := rand.New(rand.NewPCG(1, 1))
		nd := newNode(0, n, mode)
		nd.BeginRound(begin.Add(-roundLength), entropy(random), nil)
		nd.receive(begin, all)
		for _, call := range nd.BeginRound(begin, entropy(random), nil).Calls {
			responder := newNode(indexOf(call.To), n, mode)
			responder.BeginRound(begin, entropy(random), nil)
			responder.receive(begin, all)
			request := (&wire.Request{Round: firstRound, Seeds: call.Seeds, Sweep: call.Sweep}).InVersion1()
			response := responder.ask(begin, from(0), request)
			nd.receive(begin, response)

			encoded, err := response.Encode()
			require.NoError(t, err)
			bytes[mode] += len(encoded) + requestSize
		}
		filled[mode] = fill(nd, &nd.private)
		t.Logf("%s: %.1f%% of the private slice, %d bytes", mode, 100*filled[mode], bytes[mode])
	}
	require.GreaterOrEqual(t, filled[Private], 0.9)
	require.LessOrEqual(t, bytes[Private], bytes[Full]/4)
	require.Less(t, bytes[Open], bytes[Private])
}
