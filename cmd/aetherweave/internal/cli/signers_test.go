//go:build long

package cli

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"math/big"
	"os/exec"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/keystore"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/slasher"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// startClef holds the chain's wallet, with a rule that approves every transaction.
func (c *realChain) startClef() string {
	const password, rules = "a long password", `function ApproveTx() { return "Approve" }`
	t, keys, port := c.t, c.t.TempDir(), anyPort(c.t)
	_, err := keystore.NewKeyStore(keys, keystore.LightScryptN, keystore.LightScryptP).ImportECDSA(c.key, password)
	require.NoError(t, err)
	clef := func(passwords int, args ...string) *exec.Cmd {
		shared := []string{"--configdir", keys + "/.clef", "--keystore", keys, "--suppress-bootwarn", "--lightkdf"}
		command := exec.CommandContext(t.Context(), repository+"build/tools/clef", append(shared, args...)...)
		command.Stdin = strings.NewReader(strings.Repeat(password+"\n", passwords))
		return command
	}
	for _, step := range []*exec.Cmd{clef(2, "init"), clef(3, "setpw", c.owner.Hex()), clef(1, "attest", fmt.Sprintf("%x", sha256.Sum256([]byte(rules))))} {
		output, err := step.CombinedOutput()
		require.NoError(t, err, string(output))
	}
	// Without --advanced, Clef refuses a call whose method it does not know.
	server := clef(1, "--rules", file(t, rules), "--advanced", "--chainid=31337", "--nousb", "--pcscdpath=", "--ipcdisable", "--auditlog=",
		"--4bytedb-custom", keys+"/.4byte", "--http", "--http.addr=127.0.0.1", "--http.port", port)
	require.NoError(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	url := "http://127.0.0.1:" + port
	client, err := rpc.Dial(url)
	require.NoError(t, err)
	c.until("Clef answers", func() bool { return client.Call(nil, "account_version") == nil })
	return url
}

func TestEveryCommandAndTheStakeSlasherSignThroughRealSigners(t *testing.T) {
	for name, start := range map[string]func(*realChain) wallet.Remote{
		"Clef": func(c *realChain) wallet.Remote { return wallet.Remote{URL: c.startClef(), Account: c.owner} },
		"anvil": func(c *realChain) wallet.Remote {
			var accounts []common.Address
			require.NoError(c.t, c.client.Client().Call(&accounts, "eth_accounts"))
			return wallet.Remote{URL: c.url, Account: accounts[0]}
		},
	} {
		t.Run(name, func(t *testing.T) {
			c, port := newRealChain(t)
			c.startAnvil(port, "--block-time=1")
			c.signThrough(start(c))
		})
	}
}

func (c *realChain) signThrough(signer wallet.Remote) {
	t, keys := c.t, c.t.TempDir()
	do := func(args ...string) outcome {
		return run("", append(args, "--rpc", c.url, "--signer", signer.URL, "--from", signer.Account.Hex(), "--yes", "--json", "--timeout=1m")...)
	}
	contract := do("contract", "deploy", "--epoch=16s", "--freeze=8s", "--round=3s", "--withdrawal-delay=12s", "--d=1").json(t)["contract"].(string)
	stake := func(command string, more ...string) outcome {
		return do(append([]string{"stake", command, "--contract", contract}, more...)...)
	}
	run("", "key", "new", "--keys", keys, "--count=20", "--json").json(t)
	c.until("it is frozen", func() bool {
		return run("", append([]string{"stake", "status", "--rpc", c.url, "--contract", contract, "--json"}, byID(1)...)...).json(t)["frozen"] == true
	})
	stake("deposit", "--keys", keys).requireCode(t, "frozen")
	require.NotContains(t, stake("deposit", "--keys", keys, "--wait").json(t), "error")
	stake("unstake", "--all", "--wait").requireStates(t, "leaving", 20)
	c.until("all are claimed", func() bool { return stake("claim", "--all").code == 0 })
	stake("claim", "--keys", keys).requireStates(t, "none", 20)

	offenders, err := readEvidence(evidenceFixture)
	require.NoError(t, err)
	offenders[0].Contract = common.HexToAddress(contract)
	stake("deposit", "--stake-id", offenders[0].StakeID.Hex(), "--wait").json(t)
	witness := slasher.Slasher{
		Chain: func(context.Context) (*ethclient.Client, error) { return c.client, nil }, Wallet: signer, MaxGasPrice: big.NewInt(100e9),
		Evidence: func() []aetherweave.Evidence { return offenders }, Dir: t.TempDir(), Log: slog.New(slog.DiscardHandler),
	}
	c.until("the stake slasher has slashed", func() bool {
		if err := witness.Step(t.Context()); err != nil {
			t.Log(err)
		}
		listed := run("", "stake", "list", "--rpc", c.url, "--contract", contract, "--owner", signer.Account.Hex(), "--json")
		return listed.column(t, "stakes", "state")[0] == "slashed"
	})
}
