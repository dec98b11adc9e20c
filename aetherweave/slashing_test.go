package aetherweave_test

import (
	"context"
	"encoding/json"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/adversary"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestACheaterIsDeniedEverywhereAndItsStakeBurns(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 5)
	honest, cheater := net.members[:4], net.members[4]
	var cheated atomic.Bool
	cheater.options = append(cheater.options, adversary.DoubleBatch(2, func(uint64) { cheated.Store(true) }))
	net.start(net.members...)
	net.runUntil(9, func(*member) bool { return cheated.Load() }, cheater)

	offender := cheater.cfg.Key.NetPk()
	net.runUntil(2, func(m *member) bool { return m.Denied(offender) }, honest...)
	for _, m := range honest {
		require.NotContains(t, keysOf(m.PrivateTable()), offender)
		require.NotContains(t, keysOf(m.Remembered()), offender)
		require.Equal(t, 1, m.Status().Denied)
		require.Equal(t, 3, m.Status().GossipTable)
	}

	// The chain has no slash yet, as it has none for a node that is cut off.
	net.runUntil(2, func(m *member) bool { return m.Status().Problems["twin"] == "" }, cheater)

	// With nobody left to tell it again, a node still knows after a restart.
	for _, m := range net.members {
		m.stop()
	}
	net.start(honest[0])
	require.True(t, honest[0].Denied(offender))
	evidence := honest[0].Evidence()
	require.Len(t, evidence, 1)
	require.Equal(t, cheater.cfg.Key.StakeID(), evidence[0].StakeID)

	net.start(cheater)
	net.chain.Slash(evidence[0].StakeSecret)
	net.runWhile("unaware of its slash", func() bool { return !strings.Contains(cheater.Status().Problems["slashed"], "never stake again") })
	require.Equal(t, "slashed", cheater.Status().Stake)
	require.NotContains(t, cheater.Status().Problems, "twin")
	slashed, err := net.chain.Contract.IsSlashed(nil, cheater.cfg.Key.StakeID().Big())
	require.NoError(t, err)
	require.True(t, slashed)
}

func TestEvidenceOutlivesTheLastRootAndReachesANewNodeUntilTheStakeIsGone(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 4)
	honest, cheater := net.members[:3:3], net.members[3]
	cheater.options = append(cheater.options, adversary.DoubleBatch(1, func(uint64) {}))
	net.chain.Unstake(cheater.cfg.Key.StakeID())
	net.start(net.members...)
	denies := func(m *member) bool { return m.Denied(cheater.cfg.Key.NetPk()) }
	net.runUntil(11, denies, honest...)
	cheater.stop()

	// No accepted root holds the stake now, and its withdrawal delay has just begun.
	net.advance(2 * epochRounds * net.roundLength)
	net.chain.MineAt(net.time())
	late := net.add(aetherweave.GenerateKey())
	net.start(late)
	net.runUntil(6, func(m *member) bool { return m.Status().Stakers == 3 && denies(m) }, append(honest, late)...)

	net.chain.Slash(late.Evidence()[0].StakeSecret)
	net.runWhile("denying it", func() bool { return denies(late) || denies(honest[0]) })
}

// accuser tells every caller that it is denied.
type accuser struct{}

func (accuser) Unpaid(netip.Prefix, int)        {}
func (accuser) Allow(netip.Addr) bool           { return true }
func (accuser) Refused(transport.Caller, error) {}
func (accuser) OwnAddress() []byte              { return nil }

func (accuser) Answer(context.Context, transport.Caller, *wire.Request) *wire.Response {
	return &wire.Response{Refusal: wire.Denied}
}

func startAccuser(t *testing.T) aetherweave.Contact {
	secret := keys.Generate()
	host, err := transport.Listen(secret, netip.MustParseAddrPort("127.0.0.1:0"))
	require.NoError(t, err)
	go host.Serve(t.Context(), accuser{})
	return aetherweave.Contact{NetPk: aetherweave.NetPk(secret.NetPk()), Endpoint: host.Address()}
}

func TestASecondNodeWithTheSameKeyStopsBeforeItCommits(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 4)
	stakers := net.members[:4:4]
	net.start(stakers...)
	net.converge(stakers...)

	twin := net.add(stakers[3].cfg.Key)
	twin.cfg.Contacts = append(twin.cfg.Contacts, startAccuser(t))
	net.start(twin)
	net.run(5)
	require.Positive(t, twin.Counters().RequestsSent["denied"])
	require.Contains(t, twin.Status().Problems["twin"], "another node is using this key")
	require.NotContains(t, twin.Status().Problems, "slashed")

	// The older node pauses if it has been shown the twin's record, and resumes once the twin has stopped signing.
	net.converge(stakers...)
	require.Zero(t, twin.Counters().ShareProofs.Count)
	for _, m := range stakers {
		require.Zero(t, m.Status().Denied)
		require.Empty(t, m.Status().Problems["twin"])
		require.True(t, m.Status().Requesting)
	}
}

func TestClockStepsSlashNobodyAndSilenceNobodyForLong(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	net.start(net.members...)
	net.converge(net.members...)
	requesting := func(want bool) {
		for _, m := range net.members {
			require.Equal(t, want, m.Status().Requesting)
			require.Zero(t, m.Status().Denied)
			require.Empty(t, m.Status().Problems["twin"])
		}
	}

	net.run(2)
	net.shift(-time.Second)
	requesting(false)
	net.shift(4 * time.Hour)
	requesting(false)
	net.run(3)
	requesting(true)
	net.shift(-2*time.Second - 4*time.Hour)
	requesting(false)
	net.run(3)
	requesting(true)
	net.converge(net.members...)
}

func TestEvidenceFormatVersion1Opens(t *testing.T) {
	fixture, err := os.ReadFile("testdata/evidence-v1.json")
	require.NoError(t, err)
	var evidence aetherweave.Evidence
	require.NoError(t, json.Unmarshal(fixture, &evidence))
	again, err := json.Marshal(evidence)
	require.NoError(t, err)
	require.JSONEq(t, string(fixture), string(again))
}
