package cli

import (
	"bytes"
	"encoding/json"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/accounts/keystore"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

const evidenceFixture = "../../../../aetherweave/testdata/evidence-v1.json"

// TestMain gives the tests a cache directory of their own, because commands leave marks in the user's.
func TestMain(m *testing.M) {
	cache, err := os.MkdirTemp("", "aetherweave-cache")
	if err != nil || os.Setenv("XDG_CACHE_HOME", cache) != nil {
		panic(err)
	}
	defer os.RemoveAll(cache)
	m.Run()
}

type outcome struct {
	code           int
	stdout, stderr string
}

func run(input string, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	code := Main(append([]string{"aetherweave"}, args...), strings.NewReader(input), &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

func (o outcome) json(t *testing.T) (fields map[string]any) {
	t.Helper()
	require.Zero(t, o.code, o.stderr)
	require.NoError(t, json.Unmarshal([]byte(o.stdout), &fields))
	return fields
}

func (o outcome) requireFailure(t *testing.T, cause string) {
	t.Helper()
	require.Equal(t, 1, o.code)
	require.Contains(t, o.stderr, cause)
	if o.stdout != "" {
		require.Contains(t, o.failure(t).Message, cause, "with --json")
	}
}

func (o outcome) failure(t *testing.T) failure {
	t.Helper()
	var printed struct{ Error failure }
	require.NoError(t, json.Unmarshal([]byte(o.stdout), &printed), o.stderr)
	return printed.Error
}

func (o outcome) requireCode(t *testing.T, code errorCode) {
	t.Helper()
	require.Equal(t, 1, o.code, o.stderr)
	require.Equal(t, code, o.failure(t).Code, o.stderr)
	manual, err := os.ReadFile("../../../../docs/fleet.md")
	require.NoError(t, err)
	require.Contains(t, string(manual), "`"+code+"`")
}

func file(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

type operator struct {
	*testchain.Chain
	t       *testing.T
	genesis time.Time
	wallet  string
}

func newOperator(t *testing.T, stakes ...common.Hash) *operator {
	o := &operator{t: t, genesis: time.Now().Add(time.Hour).Truncate(time.Second)}
	o.Chain = testchain.New(t, contracts.DefaultParameters([32]byte{}), o.genesis, stakes...)
	o.wallet = file(t, "\ufeff"+hexutil.Encode(crypto.FromECDSA(o.Wallet))+"\r\n")
	return o
}

// run runs a command, and mines blocks while it waits.
func (o *operator) run(input string, args ...string) (result outcome) {
	o.mining(func() { result = run(input, append(args, "--rpc", o.URL)...) })
	return result
}

func (o *operator) mining(meanwhile func()) {
	done := make(chan struct{})
	var miner sync.WaitGroup
	miner.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(50 * time.Millisecond):
				if pending, _ := o.RPC.PendingNonceAt(o.t.Context(), o.Owner); pending > o.nonce() {
					o.Commit()
				}
			}
		}
	})
	defer miner.Wait()
	defer close(done)
	meanwhile()
}

func (o *operator) nonce() uint64 {
	nonce, _ := o.RPC.NonceAt(o.t.Context(), o.Owner, nil)
	return nonce
}

func TestKeys(t *testing.T) {
	dir, passphrase := t.TempDir(), file(t, "open sesame\r\n")
	made := run("", "key", "new", "--datadir", dir, "--password-file", passphrase, "--json").json(t)
	require.Equal(t, made, run("", "key", "show", "--key", made["path"].(string), "--password-file", file(t, "open sesame"), "--json").json(t))
	run("", "key", "new", "--datadir", dir).requireFailure(t, "never overwritten")
	run("", "key", "show", "--datadir", dir).requireFailure(t, "set --password-file")
	run("", "key", "show", "--datadir", dir, "--password-file", file(t, "no")).requireFailure(t, "wrong passphrase")
	run("", "key", "show", "--datadir", dir, "--password-file", file(t, "a\nb")).requireFailure(t, "more than one line")
}

func TestMistakesOnTheCommandLine(t *testing.T) {
	id := common.Hash{31: 1}.Hex()
	for cause, args := range map[string][]string{
		`unknown command "stak"`:     {"stak"},
		`unknown command "withdraw"`: {"stake", "withdraw"},
		"not defined: -nodez":        {"devnet", "--nodez", "3"},
		`unexpected argument "3"`:    {"devnet", "3"},
		"aetherweave-devnet is miss": {"devnet", "--nodes", "0"},
		"--contract is required":     {"stake", "status"},
		"fails its checksum":         {"stake", "status", "--contract", "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD"},
		"expected a URL":             {"stake", "status", "--contract", genesis.Address().Hex(), "--stake-id", id, "--rpc", "localhost:8545"},
		"cannot reach the --rpc":     {"stake", "status", "--contract", genesis.Address().Hex(), "--stake-id", id, "--rpc", "http://127.0.0.1:1"},
		"needs one of the units":     {"contract", "genesis", "--stake-unit", "32"},
		"rule 0 < freeze < epoch":    {"contract", "deploy", "--epoch", "30m"},
		"already staked":             {"contract", "genesis", "--owner", common.Address{7}.Hex(), "--stake-id", id, "--stake-id", id},
		"cannot read the node's":     {"status", "--url", "127.0.0.1:1"},
	} {
		run("", args...).requireFailure(t, cause)
	}
}

func TestAStakeFromDepositToClaim(t *testing.T) {
	o, key := newOperator(t), filepath.Join(t.TempDir(), "key.json")
	run("", "key", "new", "--key", key, "--json").json(t)
	account, err := keystore.NewKeyStore(t.TempDir(), keystore.LightScryptN, keystore.LightScryptP).ImportECDSA(o.Wallet, "pw")
	require.NoError(t, err)
	password := file(t, "pw\n")
	stake := func(input, command string, more ...string) outcome {
		args := []string{"stake", command, "--contract", o.Address.Hex(), "--key", key, "--json"}
		if command != "status" {
			args = append(args, "--wallet", account.URL.Path, "--wallet-password-file", password)
		}
		return o.run(input, append(args, more...)...)
	}

	for _, answer := range []string{"", "\n", "n\n", "yes please\n"} {
		asked := stake(answer, "deposit")
		asked.requireFailure(t, "nothing was sent")
		require.Regexp(t, `Amount +1 ETH\nFee +about 0\.\d+ ETH, at most 0\.\d+ ETH\nSend\?`, asked.stderr)
	}
	right := password
	password = file(t, "other")
	stake("", "deposit").requireFailure(t, "wrong password")
	password = right
	require.Zero(t, o.nonce())

	o.MineAt(o.genesis.Add(week - 12*time.Minute))
	stake("y\n", "deposit").requireFailure(t, "reopen in 12 min")
	o.MineAt(o.genesis.Add(week))
	require.Equal(t, "pending", stake("y\n", "deposit").json(t)["state"])
	stake("y\n", "deposit").requireFailure(t, "already staked")

	o.MineAt(o.genesis.Add(2 * week))
	require.Equal(t, "active", stake("", "status").json(t)["state"])
	stake("y\n", "claim").requireFailure(t, "unstake it first")
	require.Equal(t, "leaving", stake("", "unstake", "--yes").json(t)["state"])
	o.MineAt(o.genesis.Add(4 * week))
	stake("y\n", "claim").requireFailure(t, "can be claimed in 24 h 0 min")

	o.MineAt(o.genesis.Add(5 * week))
	require.Equal(t, "claimable", stake("", "status").json(t)["state"])
	require.Equal(t, "none", stake("y\n", "claim", "--to", common.Address{7}.Hex()).json(t)["state"])
	paid, err := o.RPC.BalanceAt(t.Context(), common.Address{7}, nil)
	require.NoError(t, err)
	require.Equal(t, big.NewInt(1e18), paid)
}

func TestAnUnsignedTransactionWorksWhenSignedElsewhere(t *testing.T) {
	o := newOperator(t)
	naming := []string{"--contract", o.Address.Hex(), "--stake-id", common.Hash{31: 1}.Hex()}
	o.run("", append([]string{"stake", "deposit", "--unsigned", "--from", common.Address{7}.Hex()}, naming...)...).requireFailure(t, "holds 0 ETH, and needs at least 1 ETH")
	fields := o.run("", append([]string{"stake", "deposit", "--unsigned", "--from", o.Owner.Hex()}, naming...)...).json(t)
	require.Zero(t, o.nonce())

	number := func(name string) *big.Int { return hexutil.MustDecodeBig(fields[name].(string)) }
	require.NoError(t, o.RPC.SendTransaction(t.Context(), types.MustSignNewTx(o.Wallet, types.LatestSignerForChainID(number("chainId")), &types.DynamicFeeTx{
		ChainID: number("chainId"), Nonce: number("nonce").Uint64(), Gas: number("gas").Uint64(), Value: number("value"),
		GasFeeCap: number("maxFeePerGas"), GasTipCap: number("maxPriorityFeePerGas"),
		To: new(common.HexToAddress(fields["to"].(string))), Data: hexutil.MustDecode(fields["data"].(string)),
	})))
	o.Commit()
	require.Equal(t, "pending", o.run("", append([]string{"stake", "status", "--json"}, naming...)...).json(t)["state"])
}

func TestNoDepositGoesToALookalike(t *testing.T) {
	o := newOperator(t)
	code, err := o.RPC.CodeAt(t.Context(), o.Address, nil)
	require.NoError(t, err)
	// This creation code returns all that follows its twelve bytes: our code, and one byte more.
	creation := append([]byte{0x61, byte((len(code) + 1) >> 8), byte(len(code) + 1), 0x80, 0x60, 12, 0x60, 0, 0x39, 0x60, 0, 0xf3}, code...)
	chainID, err := o.RPC.ChainID(t.Context())
	require.NoError(t, err)
	require.NoError(t, o.RPC.SendTransaction(t.Context(), types.MustSignNewTx(o.Wallet, types.LatestSignerForChainID(chainID),
		&types.LegacyTx{Gas: 5_000_000, GasPrice: big.NewInt(10e9), Data: creation})))
	o.Commit()
	o.run("", "stake", "deposit", "--contract", crypto.CreateAddress(o.Owner, 0).Hex(), "--stake-id", common.Hash{31: 1}.Hex(), "--wallet", o.wallet, "--yes").
		requireFailure(t, "is not this release's")
}

func TestExportedEvidenceSlashes(t *testing.T) {
	list, err := readEvidence(evidenceFixture)
	require.NoError(t, err)
	o := newOperator(t, list[0].StakeID)
	slash := func(evidence string) outcome {
		return o.run("y\n", "stake", "slash", "--evidence", evidence, "--contract", o.Address.Hex(), "--wallet", o.wallet, "--json")
	}
	text, err := os.ReadFile(evidenceFixture)
	require.NoError(t, err)
	slash(file(t, strings.Replace(string(text), list[0].StakeID.Hex(), common.Hash{}.Hex(), 1))).requireFailure(t, "damaged")
	slash(file(t, "[]")).requireFailure(t, "names no offender")
	require.Equal(t, "slashed", slash(file(t, "["+string(text)+"]")).json(t)["state"])
	slash(evidenceFixture).requireFailure(t, "has been slashed")
	require.EqualValues(t, 1, o.nonce(), "a refusal costs nothing")
}

func TestADeployedContractAndAPreloadedOneAreTheSame(t *testing.T) {
	o, parameters := newOperator(t), []string{"--stake-unit", "0.5 ETH", "--epoch", "2h", "--s", "5"}
	deployed := o.run("y\n", append([]string{"contract", "deploy", "--wallet", o.wallet, "--json"}, parameters...)...).json(t)
	address := deployed["contract"].(string)
	status := o.run("y\n", "stake", "deposit", "--contract", address, "--stake-id", common.Hash{31: 1}.Hex(), "--wallet", o.wallet, "--json").json(t)
	require.Equal(t, "500000000000000000", status["stake_unit_wei"])

	contract, err := contracts.NewStakingCaller(common.HexToAddress(address), o.RPC)
	require.NoError(t, err)
	p, err := contract.Parameters(nil)
	require.NoError(t, err)
	keysHash, err := aetherweave.KeysHash(nil)
	require.NoError(t, err)
	require.Equal(t, keysHash, common.Hash(p.VerifyingKeysHash))

	printed := run("", append([]string{"contract", "genesis", "--stake-id", common.Hash{31: 1}.Hex(), "--owner", o.Owner.Hex()}, parameters...)...)
	var alloc types.GenesisAlloc
	require.NoError(t, json.Unmarshal([]byte(printed.stdout), &alloc))
	require.Equal(t, big.NewInt(5e17), alloc[genesis.Address()].Balance)
	for slot, value := range alloc[genesis.Address()].Storage {
		stored, err := o.RPC.StorageAt(t.Context(), common.HexToAddress(address), slot, nil)
		require.NoError(t, err)
		require.Equal(t, value[:], stored)
	}
	require.Greater(t, len(alloc[genesis.Address()].Storage), 32)
}
