package aetherweave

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
	n := &Node{hooks: parts.Honest(), log: slog.New(slog.DiscardHandler), budget: budget.New(1, now)}
	n.hooks.Now = func() time.Time { return now }
	n.core = core.New(core.Config{
		Params: core.Params{TableFactor: 4, RoundLength: time.Minute, RecordExpiry: time.Hour}, Self: self,
		Crypto: verifier.New(verifier.Config{Stake: zk.Development().Stake, Share: zk.Development().Share, ValidAddress: func(keys.NetPk, []byte) bool { return true }}),
	}, anyRoot{})
	round := n.core.BeginRound(now, core.Entropy{Choices: rand.New(rand.NewPCG(1, 1))}, nil).Round

	r, tree := newResponder(n), recipients.Commit(8, []keys.NetPk{self})
	working, stop := context.WithCancel(t.Context())
	var worker sync.WaitGroup
	worker.Go(func() { r.work(working) })
	ask := func(ctx context.Context, source string) wire.Refusal {
		sybil := keys.Generate()
		record := &wire.NetRecord{NetPk: sybil.NetPk(), Timestamp: now.Unix()}
		record.Signature = sybil.Sign(record.Digest(wire.NetworkID{}))
		credentials := &wire.Credentials{Record: record, Commit: &wire.Commit{Round: round, ReqCom: tree.ReqCom()}, Opening: tree.Open(0)}
		return r.Answer(ctx, transport.Caller{NetPk: sybil.NetPk(), Source: netip.MustParsePrefix(source)}, &wire.Request{Round: round, Credentials: credentials}).Refusal
	}
	for range 500 {
		ask(t.Context(), "192.0.2.1/32")
	}
	require.Equal(t, map[string]uint64{"bad_stake_proof": maxForgeriesPerSource, "busy": 500 - maxForgeriesPerSource}, n.counters.totals.RequestsReceived)
	require.Equal(t, wire.BadStakeProof, ask(t.Context(), "192.0.2.2/32"))
	require.Empty(t, n.core.GossipTable())
	require.Empty(t, n.core.PrivateTable())

	// A request whose connection has gone leaves the queue.
	stop()
	worker.Wait()
	require.Equal(t, wire.Busy, ask(working, "192.0.2.3/32"))
}
