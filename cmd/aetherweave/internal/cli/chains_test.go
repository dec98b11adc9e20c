//go:build long

package cli

import (
	"context"
	"crypto/ecdsa"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/service/slasher"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

const (
	repository = "../../../../"
	thousand   = "0x3635c9adc5dea00000"
)

// realChain is an execution client in a process of its own, which mines every second.
type realChain struct {
	t           *testing.T
	url, wallet string
	key         *ecdsa.PrivateKey
	owner       common.Address
	client      *ethclient.Client
}

func newRealChain(t *testing.T) (c *realChain, port string) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	port = anyPort(t)
	c = &realChain{t: t, key: key, owner: crypto.PubkeyToAddress(key.PublicKey), url: "http://127.0.0.1:" + port}
	c.wallet = file(t, hexutil.Encode(crypto.FromECDSA(key)))
	c.client, err = ethclient.Dial(c.url)
	require.NoError(t, err)
	return c, port
}

func (c *realChain) startAnvil(port string, flags ...string) {
	background(c.t, "build/tools/anvil", append(flags, "--host=127.0.0.1", "--port", port)...)
	c.until("anvil answers", func() bool { return c.client.Client().Call(nil, "anvil_setBalance", c.owner, thousand) == nil })
}

func background(t *testing.T, program string, args ...string) {
	require.FileExists(t, repository+program, "'make test-long' builds it")
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	command := exec.CommandContext(t.Context(), repository+program, args...)
	command.Stdout, command.Stderr = log, log
	require.NoError(t, command.Start())
	t.Cleanup(func() {
		_ = command.Wait()
		output, _ := os.ReadFile(log.Name())
		if t.Failed() {
			t.Logf("%s:\n%s", program, output[max(len(output)-3000, 0):])
		}
	})
}

func anyPort(t *testing.T) string {
	port, err := freeport.Next()
	require.NoError(t, err)
	return fmt.Sprint(port)
}

func (c *realChain) startGeth(program, port string, amsterdam bool) {
	dump, err := exec.CommandContext(c.t.Context(), repository+program, "--dev", "dumpgenesis").Output()
	require.NoError(c.t, err)
	var genesis map[string]any
	require.NoError(c.t, json.Unmarshal(dump, &genesis))
	config := genesis["config"].(map[string]any)
	delete(config, "bogotaTime")
	if amsterdam {
		config["amsterdamTime"] = 0
	}
	genesis["gasLimit"] = hexutil.EncodeUint64(60e6)
	genesis["alloc"].(map[string]any)[c.owner.Hex()] = map[string]string{"balance": thousand}
	edited, err := json.Marshal(genesis)
	require.NoError(c.t, err)

	dir := c.t.TempDir()
	output, err := exec.CommandContext(c.t.Context(), repository+program, "init", "--datadir", dir, file(c.t, string(edited))).CombinedOutput()
	require.NoError(c.t, err, string(output))
	background(c.t, program, "--dev", "--dev.period=1", "--miner.gaslimit=60000000", "--datadir", dir, "--ipcdisable",
		"--nodiscover", "--maxpeers=0", "--nat=none", "--http", "--http.addr=127.0.0.1", "--http.port", port)
}

func (c *realChain) until(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(250 * time.Millisecond) {
		require.True(c.t, time.Now().Before(deadline), what)
	}
}

// do runs a command, and tries again while the contract is frozen or the stake is not released.
func (c *realChain) do(args ...string) (result map[string]any) {
	c.until(strings.Join(args, " "), func() bool {
		o := run("", append(args, "--rpc", c.url, "--wallet", c.wallet, "--yes", "--json")...)
		if strings.Contains(o.stderr, "reopen in") || strings.Contains(o.stderr, "can be claimed in") {
			return false
		}
		result = o.json(c.t)
		return true
	})
	return result
}

func (c *realChain) send(draft *wallet.Draft) *types.Transaction {
	tx, err := draft.Sign(c.key)
	require.NoError(c.t, err)
	require.NoError(c.t, c.client.SendTransaction(c.t.Context(), tx))
	return tx
}

func (c *realChain) gasOf(tx common.Hash) uint64 {
	receipt, err := bind.WaitMinedHash(c.t.Context(), c.client, tx)
	require.NoError(c.t, err)
	require.Equal(c.t, types.ReceiptStatusSuccessful, receipt.Status)
	return receipt.GasUsed
}

// overtake prices a deposit as the cheapest, and has it mined as the one that completes eight levels.
func (c *realChain) overtake(contract common.Address) {
	prepare := func(id int64) *wallet.Draft {
		call := ethereum.CallMsg{From: c.owner, To: &contract, Value: big.NewInt(1), Data: staking.Deposit(common.BigToHash(big.NewInt(id)), c.owner)}
		draft, err := wallet.Prepare(c.t.Context(), c.client, call)
		require.NoError(c.t, err)
		return draft
	}
	var last *types.Transaction
	filler := prepare(1)
	for id := range int64(254) {
		filler.Data = staking.Deposit(common.BigToHash(big.NewInt(1+id)), c.owner)
		filler.GasFeeCap = big.NewInt(100e9)
		last = c.send(filler)
		filler.Nonce++
	}
	c.gasOf(last.Hash())

	ours := prepare(1000)
	cheapest := c.gasOf(c.send(prepare(1001)).Hash())
	ours.Nonce++
	c.t.Logf("the 255th deposit: %d gas; the 256th: %d, of %d allowed", cheapest, c.gasOf(c.send(ours).Hash()), ours.Gas)
}

func TestEveryCommandTheStakeSlasherAndANodeWorkOnRealChains(t *testing.T) {
	for name, start := range map[string]func(c *realChain, port string){
		"geth before Amsterdam": func(c *realChain, port string) { c.startGeth("bin/geth", port, false) },
		"geth with Amsterdam":   func(c *realChain, port string) { c.startGeth("build/tools/amsterdam/geth", port, true) },
		"anvil":                 func(c *realChain, port string) { c.startAnvil(port, "--block-time=1") },
	} {
		t.Run(name, func(t *testing.T) {
			c, port := newRealChain(t)
			start(c, port)
			c.until("it mines", func() bool {
				head, _ := c.client.BlockNumber(t.Context())
				return head > 0
			})
			c.exercise()
		})
	}
}

func TestEveryDeadlinePassesOnRealChainsThatMineOnlyForATransaction(t *testing.T) {
	c, port := newRealChain(t)
	c.startAnvil(port)
	contract := c.do("contract", "deploy", "--epoch=12s", "--freeze=6s", "--round=3s", "--withdrawal-delay=14s", "--record-expiry=30s")
	naming := []string{"--contract", contract["contract"].(string), "--stake-id", common.Hash{31: 1}.Hex()}
	status := func() map[string]any {
		return run("", append([]string{"stake", "status", "--rpc", c.url, "--json"}, naming...)...).json(t)
	}
	require.Equal(t, "pending", c.do(append([]string{"stake", "deposit"}, naming...)...)["state"])
	c.until("it is active, and the next stake epoch is frozen", func() bool { return status()["state"] == "active" && status()["frozen"] == true })
	require.Equal(t, "leaving", c.do(append([]string{"stake", "unstake"}, naming...)...)["state"])
	c.until("it can be claimed", func() bool { return status()["state"] == "claimable" })
	require.Equal(t, "none", c.do(append([]string{"stake", "claim"}, naming...)...)["state"])

	sent, err := c.client.NonceAt(t.Context(), c.owner, nil)
	require.NoError(t, err)
	require.EqualValues(t, 5, sent, "two to deploy, and none that failed")
}

func (c *realChain) exercise() {
	t := c.t
	large := c.do("contract", "deploy", "--stake-unit=1wei")
	brisk := c.do("contract", "deploy", "--epoch=10s", "--freeze=2s", "--round=3s", "--withdrawal-delay=12s", "--record-expiry=30s")
	require.Equal(t, large["poseidon"], brisk["poseidon"])
	t.Logf("the contract: %d gas", c.gasOf(common.HexToHash(large["tx"].(string))))
	c.overtake(common.HexToAddress(large["contract"].(string)))
	offenders, err := readEvidence(evidenceFixture)
	require.NoError(t, err)
	offender := offenders[0]
	stake := func(contract map[string]any, command string, more ...string) map[string]any {
		result := c.do(append([]string{"stake", command, "--contract", contract["contract"].(string)}, more...)...)
		t.Logf("%s: %.0f gas", command, result["gas_used"])
		return result
	}
	stake(large, "unstake", "--stake-id", common.Hash{31: 1}.Hex())
	stake(large, "deposit", "--stake-id", offender.StakeID.Hex())
	require.Equal(t, "slashed", stake(large, "slash", "--evidence", evidenceFixture)["state"])

	key, _ := newKeyFile(t)
	stake(brisk, "deposit", "--key", key)
	status := anyPort(t)
	background(t, "bin/aetherweave", "node", "--contract", brisk["contract"].(string), "--rpc", c.url, "--key", key, "--datadir", t.TempDir(),
		"--listen=127.0.0.1:"+anyPort(t), "--status-port", status, "--allow-private")
	nodeSays := func(state string) func() bool {
		return func() bool {
			s, err := statusapi.Get[statusapi.Status](t.Context(), "http://127.0.0.1:"+status+statusapi.StatusPath)
			return err == nil && s.Protected && s.Stake == state
		}
	}
	c.until("the node's stake is active", nodeSays("active"))

	stake(brisk, "deposit", "--stake-id", offender.StakeID.Hex())
	offender.Contract = common.HexToAddress(brisk["contract"].(string))
	offender.ChainID, err = c.client.ChainID(t.Context())
	require.NoError(t, err)
	witness := slasher.Slasher{
		Chain: func(context.Context) (*ethclient.Client, error) { return c.client, nil }, Wallet: wallet.Local{Key: c.key}, MaxGasPrice: big.NewInt(100e9),
		Evidence: func() []aetherweave.Evidence { return []aetherweave.Evidence{offender} }, Dir: t.TempDir(), Log: slog.New(slog.DiscardHandler),
	}
	c.until("the stake slasher has slashed", func() bool {
		if err := witness.Step(t.Context()); err != nil {
			t.Log(err)
		}
		return run("", "stake", "status", "--rpc", c.url, "--contract", offender.Contract.Hex(), "--stake-id", offender.StakeID.Hex(), "--json").json(t)["state"] == "slashed"
	})

	stake(brisk, "unstake", "--key", key)
	require.Equal(t, "none", stake(brisk, "claim", "--key", key)["state"])
	c.until("the node has seen its stake go", nodeSays("none"))
}
