package endpoint

import (
	"context"
	"log/slog"
	"math/big"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

func newChain(t *testing.T, age time.Duration) *testchain.Chain {
	return testchain.New(t, contracts.DefaultParameters([32]byte{}), time.Now().Add(-age))
}

// outlet is a gateway to a chain that can be made to fail. It gives its name as the client's version.
type outlet struct {
	url   string
	fault atomic.Pointer[func(method string) *testchain.Answer]
}

func newOutlet(chain *testchain.Chain, name string) *outlet {
	o := &outlet{}
	o.url = chain.Gateway(func(method string, ask func() testchain.Answer) testchain.Answer {
		if fault := o.fault.Load(); fault != nil {
			if answer := (*fault)(method); answer != nil {
				return *answer
			}
		}
		if method == "web3_clientVersion" {
			return testchain.Answer{Result: []byte(`"` + name + `"`)}
		}
		return ask()
	})
	return o
}

func down(string) *testchain.Answer { return &testchain.Answer{HTTPStatus: http.StatusBadGateway} }

// failover returns a function that says who has answered, or else the error.
func failover(t *testing.T, locations ...string) (f *Failover, who func() string) {
	f = NewFailover(locations, slog.New(slog.DiscardHandler))
	f.interval = 0
	client, err := f.Dial(t.Context())
	require.NoError(t, err)
	return f, func() (name string) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		if err := client.CallContext(ctx, &name, "web3_clientVersion"); err != nil {
			return Redact(err).Error()
		}
		return name
	}
}

func until(t *testing.T, who func() string, name string) {
	t.Helper()
	require.Eventually(t, func() bool { return strings.Contains(who(), name) }, time.Minute, 10*time.Millisecond, name)
}

func TestAFailoverLeavesAnEndpointThatFailsAndGoesBackToIt(t *testing.T) {
	t.Parallel()
	chain := newChain(t, 0)
	first, second := newOutlet(chain, "first"), newOutlet(chain, "second")
	f, who := failover(t, first.url+"/v3/PATHKEY0123456", second.url)
	require.Equal(t, "first", who())
	require.NoError(t, f.Problem())

	first.fault.Store(new(down))
	require.Equal(t, "second", who(), "the same request is passed on")
	until(t, func() string { return who() + f.Problem().Error() }, "does not answer (502 Bad Gateway")
	second.fault.Store(new(down))
	until(t, who, "; endpoint 2")
	require.NotContains(t, who(), "PATHKEY")
	first.fault.Store(nil)
	second.fault.Store(nil)
	until(t, who, "first")

	thawed := make(chan struct{})
	first.fault.Store(new(func(string) *testchain.Answer {
		<-thawed
		return nil
	}))
	until(t, who, "second")
	close(thawed)
	until(t, who, "first")
}

func TestAFailoverLeavesAnEndpointThatIsStuckButNotOneThatKeepsUp(t *testing.T) {
	t.Parallel()
	chain := newChain(t, time.Hour)
	for range 10 {
		chain.Commit()
	}
	var lag atomic.Uint64
	lag.Store(10)
	f, who := failover(t, chain.BackEnds(func(string) uint64 { return lag.Load() }), newOutlet(chain, "second").url)
	require.Equal(t, "second", who())
	require.ErrorContains(t, f.Problem(), "is stuck or syncing: it has block 0, and another has block 10")
	lag.Store(5) // and that block is new
	until(t, who, "go1.")
}

func TestAFailoverNeverMixesChains(t *testing.T) {
	t.Parallel()
	chain := newChain(t, 0)
	first, otherID := newOutlet(chain, "first"), newOutlet(chain, "foreign")
	otherID.fault.Store(new(func(method string) *testchain.Answer {
		return map[string]*testchain.Answer{"eth_chainId": {Result: []byte(`"0x5"`)}}[method]
	}))
	f, who := failover(t, first.url, otherID.url, newOutlet(newChain(t, time.Hour), "foreign").url)
	require.Equal(t, "first", who())
	require.Regexp(t, `endpoint 2 .* serves chain 5, not 1337.*; endpoint 3 .* another genesis`, f.Problem())
	first.fault.Store(new(down))
	for range 10 {
		require.Contains(t, who(), "502 Bad Gateway")
	}
}

func TestABlockThatOneBackEndLacksIsAskedForAgain(t *testing.T) {
	t.Parallel()
	chain := newChain(t, 0)
	chain.Commit()
	var requests atomic.Uint64
	connection, err := Dial(t.Context(), chain.BackEnds(func(string) uint64 { return min(requests.Add(1)%3, 1) }))
	require.NoError(t, err)
	client := ethclient.NewClient(connection)
	for range 3 {
		_, err := client.HeaderByNumber(t.Context(), big.NewInt(1))
		require.NoError(t, err)
		code, err := client.CodeAt(t.Context(), chain.Address, big.NewInt(1))
		require.NoError(t, err)
		require.NotEmpty(t, code)
	}

	requests.Store(0)
	_, err = Patiently(t.Context(), Timeout, func(ctx context.Context) ([]byte, error) { return client.CodeAt(ctx, chain.Address, big.NewInt(2)) })
	require.EqualError(t, err, "header not found")
	require.EqualValues(t, maxAsks, requests.Load())
}
