package aetherweave_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

type posingAsMainnet struct{ aetherweave.Chain }

func (posingAsMainnet) ChainID(context.Context) (*big.Int, error) { return big.NewInt(1), nil }

func TestWhatCannotWorkIsRefusedAtStartInOneLine(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 1)
	running := net.members[0]
	net.start(running)
	otherKeys := testParameters(t, 1)
	otherKeys.VerifyingKeysHash[0]++

	for cause, alter := range map[string]func(*aetherweave.Config){
		"there is no code at":              func(c *aetherweave.Config) { c.Contract = common.Address{1} },
		"address already in use":           func(c *aetherweave.Config) { c.Listen = running.cfg.Listen },
		"another node is running on it":    func(c *aetherweave.Config) { c.DataDir = running.cfg.DataDir },
		"refused on Ethereum mainnet":      func(c *aetherweave.Config) { c.Chain = posingAsMainnet{c.Chain} },
		"the contract names the verifying": func(c *aetherweave.Config) { c.Chain = testchain.New(t, otherKeys, net.genesis).RPC },
		"stake.zkey":                       func(c *aetherweave.Config) { c.ProvingKeys = os.DirFS(t.TempDir()) },
		"unknown seed mode":                func(c *aetherweave.Config) { c.SeedMode = "secret" },
		"between 0 and 1":                  func(c *aetherweave.Config) { c.Theta = 1.5 },
	} {
		m := net.add(aetherweave.GenerateKey())
		cfg := m.cfg
		alter(&cfg)
		_, err := aetherweave.New(t.Context(), cfg, m.options...)
		require.ErrorContains(t, err, cause)
		require.NotContains(t, err.Error(), "\n")

		m.cfg.Chain, m.cfg.AllowDevelopmentKeys = posingAsMainnet{m.cfg.Chain}, true
		node, err := aetherweave.New(t.Context(), m.cfg, m.options...)
		require.NoError(t, err, "a failed start holds neither port nor directory")
		require.NoError(t, node.Close())
	}
}

func TestAnUnreachableEndpointIsNamedWithoutItsAPIKey(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 1)
	port, err := freeport.Next()
	require.NoError(t, err)
	m := net.members[0]
	m.cfg.Chain, err = ethclient.Dial(fmt.Sprintf("http://127.0.0.1:%d/v3/hunter2", port))
	require.NoError(t, err)
	net.launch(m)
	require.False(t, m.Status().Protected)
	require.Contains(t, m.Status().Problems["chain"], "connection refused")
	require.Contains(t, m.log.String(), "cannot reach the execution endpoint")
	require.NotContains(t, m.log.String(), "hunter2")
}

type flaky struct {
	aetherweave.Chain
	down atomic.Bool
}

func (f *flaky) HeaderByNumber(ctx context.Context, number *big.Int) (*types.Header, error) {
	if f.down.Load() {
		return nil, errors.New("down for the test")
	}
	return f.Chain.HeaderByNumber(ctx, number)
}

func TestANodeStartsColdAndOutlivesItsEndpoint(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	late, endpoint := net.members[2], &flaky{Chain: net.chain.RPC}
	net.start(net.members[:2]...)
	endpoint.down.Store(true)
	late.cfg.Chain = endpoint
	net.launch(late)

	require.False(t, late.Status().Protected)
	contact, err := late.Resolve(t.Context(), net.members[0].contact())
	require.NoError(t, err)
	require.Equal(t, net.members[0].cfg.Addresses.Own(), contact.Address)

	endpoint.down.Store(false)
	net.settle()
	net.converge(net.members...)
	require.Empty(t, late.Status().Problems)

	// Past the end of the stake epoch the node does not know the current root, and goes on with the last one.
	endpoint.down.Store(true)
	net.shift(epochRounds * time.Second)
	net.converge(net.members...)
	require.False(t, late.Status().Protected)
	net.eventually(func() bool { return late.Status().Problems["chain"] == "read the head block: down for the test" })

	net.chain.MineAt(net.time())
	endpoint.down.Store(false)
	net.eventually(func() bool { return late.Status().Protected && late.Status().Problems["chain"] == "" })
}

func TestAKeyFileIsPrivateAndNeverOverwritten(t *testing.T) {
	path, key := filepath.Join(t.TempDir(), "new", "key.json"), aetherweave.GenerateKey()
	require.NoError(t, key.Save(path, ""))
	require.ErrorIs(t, aetherweave.GenerateKey().Save(path, ""), fs.ErrExist)

	loaded, err := aetherweave.LoadKey(path, "")
	require.NoError(t, err)
	require.Equal(t, key.StakeID(), loaded.StakeID())
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o600), info.Mode().Perm())
	files, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, files, 1, "no copy of a secret is left behind")
}
