package engine

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
)

type anyRoot struct{ core.Stakes }

func (anyRoot) Stakers(time.Time) uint64 { return 4 }

func (anyRoot) ActiveRoot(time.Time) staketree.Root { return staketree.Root{} }

func (anyRoot) CheckRoot(staketree.Root, time.Time) (uint64, wire.Refusal) { return 4, wire.Accepted }

func TestAFloodOfUnstakedKeysGainsNothingAndIsSoonNotChecked(t *testing.T) {
	now, self := time.Now(), keys.Generate().NetPk()
	set := parts.Honest()
	set.Now = func() time.Time { return now }
	params := core.Params{TableFactor: 4, RoundLength: time.Second, RecordExpiry: time.Hour}
	crypto := verifier.New(verifier.Config{Stake: zk.Development().Stake, Share: zk.Development().Share, ValidAddress: func(keys.NetPk, []byte) bool { return true }})
	state := core.New(core.Config{Params: params, Self: self, Crypto: crypto}, anyRoot{})
	round := state.BeginRound(now, core.Entropy{Choices: rand.New(rand.NewPCG(1, 1))}, nil).Round

	r := newResponder(core.Port{Turns: &sharedCore{core: state, now: set.Now}, Crypto: crypto}, budget.New(1, now), params, set)
	r.gathering = 0
	inbound := &gater{cfg: &Config{Logger: slog.New(slog.DiscardHandler)}, counters: &counters{}}
	inbound.responder.Store(r)
	tree := recipients.Commit(8, []keys.NetPk{self})
	working, stop := context.WithCancel(t.Context())
	var worker sync.WaitGroup
	worker.Go(func() { r.run(working) })
	ask := func(ctx context.Context, source string) wire.Refusal {
		sybil := keys.Generate()
		record := &wire.NetRecord{NetPk: sybil.NetPk(), Timestamp: now.Unix()}
		record.Signature = sybil.Sign(record.Digest(wire.NetworkID{}))
		credentials := &wire.Credentials{Record: record, Commit: &wire.Commit{Round: round, ReqCom: tree.ReqCom()}, Opening: tree.Open(0)}
		return inbound.Answer(ctx, transport.Caller{NetPk: sybil.NetPk(), Source: netip.MustParsePrefix(source)}, &wire.Request{Round: round, Credentials: credentials}).Refusal
	}
	for range 500 {
		ask(t.Context(), "192.0.2.1/32")
	}
	require.Equal(t, map[string]uint64{"bad_stake_proof": maxForgeriesPerSource, "busy": 500 - maxForgeriesPerSource}, inbound.counters.totals.RequestsReceived)
	require.Equal(t, wire.BadStakeProof, ask(t.Context(), "192.0.2.2/32"))
	require.Empty(t, state.GossipTable())
	require.Empty(t, state.PrivateTable())

	// A request whose connection has gone leaves the queue.
	stop()
	worker.Wait()
	require.Equal(t, wire.Busy, ask(working, "192.0.2.3/32"))
}
