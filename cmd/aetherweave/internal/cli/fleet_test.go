package cli

import (
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

var testPhrase = strings.Repeat("abandon ", 11) + "about\n"

// column lists one field of a JSON list's items, whether or not the command has failed.
func (o outcome) column(t *testing.T, list, field string) (values []any) {
	t.Helper()
	var fields map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(o.stdout), &fields), o.stderr)
	var items []map[string]any
	require.NoError(t, json.Unmarshal(fields[list], &items), o.stderr)
	for _, item := range items {
		values = append(values, item[field])
	}
	return values
}

func (o outcome) requireStates(t *testing.T, state string, count int) {
	t.Helper()
	require.Zero(t, o.code, o.stderr)
	states := o.column(t, "stakes", "state")
	require.Len(t, states, count)
	for _, got := range states {
		require.Equal(t, state, got)
	}
}

func (o *operator) fleet(command string, more ...string) outcome {
	return o.run("y\n", append([]string{"stake", command, "--contract", o.Address.Hex(), "--wallet", o.wallet, "--json"}, more...)...)
}

func byID(ids ...byte) (flags []string) {
	for _, id := range ids {
		flags = append(flags, "--stake-id", common.Hash{31: id}.Hex())
	}
	return flags
}

func TestTwentyKeysFromOneMnemonicFromDepositToClaim(t *testing.T) {
	t.Parallel()
	o, dir, phrase := newOperator(t), filepath.Join(t.TempDir(), "keys"), filepath.Join(t.TempDir(), "mnemonic")
	made := run("", "key", "mnemonic", "--mnemonic-file", phrase, "--json")
	words, err := os.ReadFile(made.json(t)["path"].(string))
	require.NoError(t, err)
	require.Len(t, strings.Fields(string(words)), 24)
	require.NotContains(t, made.stdout+made.stderr, string(words[:20]))
	run("", "key", "mnemonic", "--mnemonic-file", phrase, "--json").requireCode(t, "file")
	newKeys := func(dir, count string) outcome {
		return run("", "key", "new", "--keys", dir, "--count", count, "--mnemonic-file", phrase, "--json")
	}

	newKeys(dir, "7").json(t)
	o.fleet("deposit", "--keys", dir).requireStates(t, "pending", 7)
	ids := newKeys(dir, "20").column(t, "keys", "stake_id")
	require.Equal(t, ids, newKeys(t.TempDir(), "20").column(t, "keys", "stake_id"), "the mnemonic is the only backup needed")
	for range 2 {
		o.fleet("deposit", "--keys", dir).requireStates(t, "pending", 20)
		require.EqualValues(t, 20, o.nonce())
	}

	o.MineAt(o.genesis.Add(week))
	o.run("y\n", append(o.stakeArgs("deposit", 1), "--owner", common.Address{7}.Hex())...).json(t)
	listed := o.run("", "stake", "list", "--contract", o.Address.Hex(), "--owner", o.Owner.Hex(), "--json")
	listed.requireStates(t, "active", 20)
	require.Equal(t, ids, listed.column(t, "stakes", "stake_id"))

	o.fleet("unstake", "--stake-id", ids[3].(string)).json(t)
	o.MineAt(o.genesis.Add(2 * week))
	o.fleet("unstake", "--keys", dir).requireStates(t, "leaving", 20)
	o.fleet("unstake", "--all").requireStates(t, "leaving", 0)

	o.MineAt(o.genesis.Add(3*week + 48*time.Hour))
	early := o.fleet("claim", "--all")
	early.requireCode(t, "not_released")
	require.Equal(t, []any{"leaving", "none", "leaving"}, early.column(t, "stakes", "state")[2:5], "what can be done is done")
	o.MineAt(o.genesis.Add(5 * week))
	o.fleet("claim", "--all").requireStates(t, "none", 19)
	o.fleet("claim", "--keys", dir).requireStates(t, "none", 20)
	require.EqualValues(t, 61, o.nonce())
}

func TestTheManualsKeyIsDerivedAndNoOtherPassesForIt(t *testing.T) {
	dir, phrase := t.TempDir(), file(t, testPhrase)
	derive := func(more ...string) outcome {
		return run("", append([]string{"key", "new", "--mnemonic-file", phrase, "--json"}, more...)...)
	}
	manual, err := os.ReadFile("../../../../docs/keys.md")
	require.NoError(t, err)
	for _, path := range [][2]string{{"0", "0"}, {"0", "19"}, {"1", "0"}} {
		made := derive("--key", filepath.Join(t.TempDir(), "key"), "--account", path[0], "--index", path[1]).json(t)
		require.Regexp(t, fmt.Sprintf("`m/13100'/%s'/%s'` .*`%s`", path[0], path[1], made["stake_id"]), string(manual))
	}

	derive("--keys", dir, "--count", "2").json(t)
	derive("--keys", dir, "--count", "2", "--account", "1").requireCode(t, "key_exists")
	derive("--keys", dir, "--count", "2", "--password-file", file(t, "pw")).requireFailure(t, "is not encrypted")
	derive("--keys", dir).requireCode(t, "usage")
	run("", "key", "new", "--keys", dir, "--count", "3", "--mnemonic-file", "", "--json").requireCode(t, "usage")
	run("", "key", "new", "--keys", dir, "--count", "3", "--mnemonic-file", file(t, "abandon"), "--json").requireCode(t, "key")

	derive("--key", filepath.Join(dir, "copy.json"), "--index=0").json(t)
	run("", "stake", "list", "--contract", common.Address{7}.Hex(), "--keys", dir).requireFailure(t, "are the same key")
}

func TestTwentyCommandsSideBySideOnOneWallet(t *testing.T) {
	// With a cache that cannot be written there are neither marks nor a lock, as on twenty separate machines.
	for _, cache := range []string{t.TempDir(), file(t, "")} {
		t.Setenv("XDG_CACHE_HOME", cache)
		o := newOperator(t)
		results := make([]outcome, 20)
		o.mining(func() {
			var commands sync.WaitGroup
			for i := range results {
				commands.Go(func() { results[i] = run("", append(o.stakeArgs("deposit", byte(i+1)), "--rpc", o.URL)...) })
			}
			commands.Wait()
		})
		for _, result := range results {
			require.Equal(t, "pending", result.json(t)["state"])
		}
		require.EqualValues(t, 20, o.nonce())
	}
}

func TestABatchThatIsStuckIsPricedAnewAsAWhole(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	o := newOperator(t)
	cheap := append([]string{"stake", "deposit", "--contract", o.Address.Hex(), "--wallet", o.wallet, "--yes", "--json", "--rpc", o.URL,
		"--timeout", "1ms", "--max-fee", stuckFee + "gwei", "--priority-fee", stuckTip + "gwei"}, byID(1, 2, 3)...)
	require.Equal(t, 1, run("", cheap...).code)
	o.AwaitPending(o.Owner, 2)
	o.fleet("deposit", byID(4, 3, 2, 1)...).requireStates(t, "pending", 4)
	require.EqualValues(t, 4, o.nonce())

	require.Equal(t, 1, run("", append(cheap[:len(cheap)-6:len(cheap)-6], byID(5, 6)...)...).code)
	o.AwaitPending(o.Owner, 5)
	o.fleet("deposit", byID(6)...).requireCode(t, "stuck")
	require.Equal(t, "pending", o.fleet("deposit", append(byID(6), "--replace", "--priority-fee=1gwei")...).json(t)["state"])
}

// signAll signs the requests as a hardware wallet would.
func (o *operator) signAll(requests ...wallet.Request) (lines string) {
	for _, r := range requests {
		tx := types.MustSignNewTx(o.Wallet, types.LatestSignerForChainID(r.ChainID.ToInt()), &types.DynamicFeeTx{
			ChainID: r.ChainID.ToInt(), Nonce: uint64(r.Nonce), Gas: uint64(r.Gas), Value: r.Value.ToInt(),
			GasFeeCap: r.GasFeeCap.ToInt(), GasTipCap: r.GasTipCap.ToInt(), To: r.To, Data: r.Data,
		})
		raw, err := tx.MarshalBinary()
		require.NoError(o.t, err)
		lines += hexutil.Encode(raw) + "\r\n"
	}
	return lines
}

func (o *operator) unsigned(command string, more ...string) (requests []wallet.Request) {
	printed := o.run("", append([]string{"stake", command, "--contract", o.Address.Hex(), "--unsigned", "--from", o.Owner.Hex()}, more...)...)
	require.Zero(o.t, printed.code, printed.stderr)
	if !strings.HasPrefix(printed.stdout, "[") {
		printed.stdout = "[" + printed.stdout + "]"
	}
	require.NoError(o.t, json.Unmarshal([]byte(printed.stdout), &requests))
	return requests
}

func TestUnsignedTransactionsEachHaveANonceAndAreSentOnceSigned(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	var requests []wallet.Request
	for _, ids := range [][]byte{{1}, {2}, {3}, {4, 5}} {
		requests = append(requests, o.unsigned("deposit", byID(ids...)...)...)
	}
	for i, request := range requests {
		require.EqualValues(t, i, request.Nonce)
	}
	require.Equal(t, requests[1].Nonce, o.unsigned("deposit", byID(2)...)[0].Nonce, "the same call again")
	require.EqualValues(t, 41, o.unsigned("deposit", append(byID(6, 7), "--nonce", "40")...)[1].Nonce)

	send := func(answer, signed string) outcome {
		return o.run(answer, "stake", "send", "--signed", file(t, signed), "--json")
	}
	send("n\n", o.signAll(requests...)).requireCode(t, "not_confirmed")
	send("y\n", o.signAll(requests[1], requests[0])).json(t)
	require.Len(t, send("y\n", o.signAll(requests...)).column(t, "transactions", "tx"), 5)
	send("", o.signAll(requests...)).json(t)
	o.fleet("list").requireStates(t, "pending", 5)
	require.Empty(t, o.unsigned("deposit", byID(1, 2)...))

	altered := requests[0]
	altered.Data = staking.Deposit(common.Hash{31: 9}, o.Owner)
	send("y\n", o.signAll(altered)).requireCode(t, "nonce_used")
	altered.Nonce = 6
	send("y\n", o.signAll(altered)).requireFailure(t, "nonce 5 is missing")
	altered.Nonce = 5
	altered.Data = staking.Deposit(common.Hash{31: 9}, o.Address)
	send("y\n", o.signAll(altered)).requireCode(t, "unsafe_address")
	altered.To = &common.Address{7}
	send("y\n", o.signAll(altered)).requireCode(t, "wrong_contract")
	altered.ChainID = (*hexutil.Big)(big.NewInt(1))
	send("y\n", o.signAll(altered)).requireFailure(t, "signed for chain 1,")
	unprotected, err := types.MustSignNewTx(o.Wallet, types.HomesteadSigner{}, &types.LegacyTx{}).MarshalBinary()
	require.NoError(t, err)
	send("y\n", hexutil.Encode(unprotected)).requireFailure(t, "names no chain")
	send("y\n", `{"nonce": "0x5"}`).requireCode(t, "file")
	require.EqualValues(t, 5, o.nonce())
}

func TestACommandWaitsOutTheFreezeOrSaysThatItIsFrozen(t *testing.T) {
	t.Parallel()
	o := newOperator(t, common.Hash{31: 1})
	o.fleet("deposit", byID(1)...).requireCode(t, "already_staked")
	o.MineAt(o.genesis.Add(week - 12*time.Minute))
	o.fleet("deposit", byID(2)...).requireCode(t, "frozen")
	o.fleet("deposit", byID(2, 3)...).requireCode(t, "frozen")

	started := time.Now()
	thaw := sync.OnceFunc(func() { o.MineAt(o.genesis.Add(week)) })
	waited := o.through(func(method string, ask asker) answer {
		if method == "eth_getBlockByNumber" && time.Since(started) > 3*time.Second {
			thaw()
		}
		return ask()
	}, append(append(o.stakeArgs("deposit", 2), byID(3)...), "--wait", "--timeout", "1m")...)
	waited.requireStates(t, "pending", 2)
	require.EqualValues(t, 2, o.nonce())
}

func TestAContractShowsEveryParameterAndSoDoesItsDeployment(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	deployed := o.run("y\n", "contract", "deploy", "--wallet", o.wallet, "--json",
		"--stake-unit=3 ETH", "--epoch=5h", "--freeze=7m", "--withdrawal-delay=11h", "--round=13s", "--record-expiry=17m", "--s=19", "--d=9")
	address := deployed.json(t)["contract"].(string)
	text := o.run("", "contract", "show", "--contract", address).stdout
	for _, want := range []string{" 3 ETH", " 0.09375 ETH", " 5h0m0s", " 7m0s", " 11h0m0s", " 13s", " 17m0s", " 19\n", " 9\n", "the development keys\n"} {
		require.Contains(t, deployed.stderr, want)
		require.Contains(t, text, want)
	}
	shown := o.run("", "contract", "show", "--contract", address, "--json").json(t)
	for name, want := range map[string]any{
		"stake_unit_wei": "3000000000000000000", "epoch_length": 18000.0, "freeze_length": 420.0, "withdrawal_delay": 39600.0, "round_length": 13.0,
		"record_expiry": 1020.0, "s": 19.0, "d": 9.0, "development_keys": true, "known_code": true, "start_time": float64(o.Time().Unix()),
	} {
		require.Equal(t, want, shown[name], name)
	}
}
