package slasher

import (
	"context"
	"net/http"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

func (w *witness) startThrough(gateway func(method string, ask func() testchain.Answer) testchain.Answer) *Slasher {
	s, url := w.start(), w.Gateway(gateway)
	s.Chain = func(ctx context.Context) (*ethclient.Client, error) { return ethclient.DialContext(ctx, url) }
	return s
}

func TestAnEnginePortThatCannotSendIsFoundBeforeAnyOffender(t *testing.T) {
	w := newWitness(t)
	full := w.start()
	require.True(t, full.checkEndpoint(t.Context()))
	require.NoError(t, full.Problem())

	down, mended := true, false
	s := w.startThrough(func(method string, ask func() testchain.Answer) testchain.Answer {
		switch {
		case down:
			return testchain.Answer{HTTPStatus: http.StatusBadGateway}
		case !mended && slices.Contains([]string{"eth_getTransactionCount", "eth_estimateGas", "eth_maxPriorityFeePerGas", "eth_gasPrice"}, method):
			return testchain.Answer{Error: &testchain.Fault{Code: -32601, Message: "Method not found"}}
		}
		return ask()
	})
	require.False(t, s.checkEndpoint(t.Context()))
	down = false
	require.False(t, s.checkEndpoint(t.Context()))
	require.ErrorContains(t, s.Problem(), "lacks eth_getTransactionCount, eth_estimateGas, eth_maxPriorityFeePerGas: set --aetherweave-rpc")

	mended = true
	s.probed = s.probed.Add(-probeInterval)
	require.True(t, s.checkEndpoint(t.Context()))
	require.NoError(t, s.Problem())
}

func TestASlashThatThePoolRefusesIsAProblemUntilItIsTaken(t *testing.T) {
	w := newWitness(t)
	full := true
	s := w.startThrough(func(method string, ask func() testchain.Answer) testchain.Answer {
		if full && method == "eth_sendRawTransaction" {
			return testchain.Answer{Error: &testchain.Fault{Code: -32000, Message: "txpool is full"}}
		}
		return ask()
	})
	require.Error(t, w.blocks(s, 20, false))
	require.ErrorContains(t, s.Problem(), "txpool is full")
	full = false
	require.NoError(t, w.blocks(s, 3, false))
	w.requireSlashedBy(1)
	require.NoError(t, s.Problem())
}

func TestASlashThatAGatewayPassedOnAndDeniedIsPaidForOnce(t *testing.T) {
	w := newWitness(t)
	s := w.startThrough(func(method string, ask func() testchain.Answer) testchain.Answer {
		answer := ask()
		if method != "eth_sendRawTransaction" {
			return answer
		}
		return testchain.Answer{Error: &testchain.Fault{Code: -32000, Message: "already known"}}
	})
	require.NoError(t, w.blocks(s, 20, false))
	w.requireSlashedBy(1)
	require.NotNil(t, s.loadFlight())
}
