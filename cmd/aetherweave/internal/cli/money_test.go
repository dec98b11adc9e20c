package cli

import (
	"encoding/json"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// deployCode mines a contract with that code, and sends it ten ether.
func (o *operator) deployCode(code ...byte) common.Address {
	creation := append([]byte{0x60, byte(len(code)), 0x80, 0x60, 11, 0x60, 0, 0x39, 0x60, 0, 0xf3}, code...)
	tx := o.Send(o.Wallet, nil, new(big.Int).Mul(big.NewInt(10), big.NewInt(1e18)), creation)
	o.Commit()
	return crypto.CreateAddress(o.Owner, tx.Nonce())
}

// returning is code that returns those words to any call.
func returning(words ...byte) (code []byte) {
	for i, word := range words {
		code = append(code, 0x60, word, 0x60, byte(32*i), 0x52)
	}
	return append(code, 0x60, byte(32*len(words)), 0x60, 0, 0xf3)
}

// oneOwner answers getOwners as a Safe does.
var oneOwner = returning(32, 1, 7)

func TestNoEtherGoesToAnAddressThatWouldLoseIt(t *testing.T) {
	t.Parallel()
	o := newOperator(t, common.Hash{31: 1})
	o.Unstake(common.Hash{31: 1})
	o.MineAt(o.genesis.Add(3 * week))
	hasher, err := o.Contract.Poseidon(nil)
	require.NoError(t, err)
	token, safe, singleton := o.deployCode(0x00), o.deployCode(oneOwner...), o.deployCode(returning(1)...)
	sent := o.nonce()

	for _, lost := range []common.Address{
		o.Address, hasher, token, singleton, {}, {19: 1}, common.HexToAddress("0xdead"), common.MaxAddress,
	} {
		o.fleet("deposit", append(byID(2), "--owner", lost.Hex())...).requireCode(t, "unsafe_address")
		o.fleet("claim", append(byID(1), "--to", lost.Hex())...).requireCode(t, "unsafe_address")
		o.run("", append([]string{"stake", "deposit", "--contract", o.Address.Hex(), "--unsigned", "--from", lost.Hex(), "--json"}, byID(2)...)...).
			requireCode(t, "unsafe_address")
		if lost != token && lost != singleton && lost != (common.Address{}) {
			o.fleet("deposit", append(byID(2), "--owner", lost.Hex(), "--allow-contract")...).requireCode(t, "unsafe_address")
			run("", append([]string{"contract", "genesis", "--owner", lost.Hex(), "--json"}, byID(2)...)...).requireCode(t, "unsafe_address")
		}
	}
	require.Equal(t, genesis.Address(), o.Address)
	require.Equal(t, sent, o.nonce())

	o.fleet("deposit", append(byID(2), "--owner", safe.Hex())...).json(t)
	o.fleet("deposit", append(byID(3), "--owner", token.Hex(), "--allow-contract")...).json(t)
	require.Contains(t, o.fleet("deposit", append(byID(4), "--owner", common.Address{7}.Hex())...).stderr, "has never sent a transaction")
}

func TestABatchForASafeIsWrittenOnce(t *testing.T) {
	t.Parallel()
	o, path := newOperator(t), filepath.Join(t.TempDir(), "batch.json")
	safe := o.deployCode(oneOwner...)
	write := func(ids ...byte) outcome {
		return o.run("", append([]string{"stake", "deposit", "--contract", o.Address.Hex(), "--from", safe.Hex(), "--safe-batch", path, "--json"}, byID(ids...)...)...)
	}
	write(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11).requireCode(t, "insufficient_funds")
	require.InDelta(t, 2, write(1, 2).json(t)["transactions"], 0)
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	batch := outcome{stdout: string(text)}
	require.Equal(t, "1337", batch.json(t)["chainId"])
	require.Equal(t, []any{o.Address.Hex(), o.Address.Hex()}, batch.column(t, "transactions", "to"))
	require.Equal(t, "1000000000000000000", batch.column(t, "transactions", "value")[0])
	require.Equal(t, hexutil.Encode(staking.Deposit(common.Hash{31: 2}, safe)), batch.column(t, "transactions", "data")[1])
	write(3).requireFailure(t, "not overwritten")
}

func TestWhatIsSaidOfMoneyComesFromTheContractAndNotFromAReceipt(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	unindexed := func(method string, ask asker) answer {
		if method == "eth_getTransactionReceipt" || method == "eth_getTransactionByHash" {
			return answer{Result: json.RawMessage("null")}
		}
		return ask()
	}
	deposited := o.through(unindexed, o.stakeArgs("deposit", 1)...)
	require.Equal(t, "pending", deposited.json(t)["state"])
	require.Contains(t, deposited.stderr, "no receipt")
	require.Equal(t, "leaving", o.through(unindexed, o.stakeArgs("unstake", 1)...).json(t)["state"])
	o.MineAt(o.genesis.Add(3 * week))
	require.Equal(t, "none", o.through(unindexed, o.stakeArgs("claim", 1)...).json(t)["state"])
	deployed := o.through(unindexed, "contract", "deploy", "--wallet", o.wallet, "--yes", "--json").json(t)
	require.Equal(t, crypto.CreateAddress(o.Owner, 4), common.HexToAddress(deployed["contract"].(string)))
	require.EqualValues(t, 5, o.nonce())
}

// While anvil mines a block, it gives the new nonce at the old head, and has no receipt yet.
func TestATransactionThatIsMinedDuringAPollIsNotReportedAsFailed(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	var mining atomic.Bool
	var oldHead atomic.Pointer[answer]
	midBlock := func(method string, ask asker) answer {
		switch {
		case method == sendMethod:
			mining.Store(true)
		case method == "eth_call" && mining.Load():
			for o.nonce() == 0 && t.Context().Err() == nil {
				time.Sleep(10 * time.Millisecond)
			}
			mining.Store(false)
		case method == "eth_getBlockByNumber":
			if !mining.Load() {
				head := ask()
				oldHead.Store(&head)
			}
			return *oldHead.Load()
		case method == "eth_getTransactionCount" && mining.Load():
			return answer{Result: json.RawMessage(`"0x1"`)}
		case method == "eth_getTransactionReceipt" && mining.Load():
			return answer{Result: json.RawMessage("null")}
		}
		return ask()
	}
	require.Equal(t, "pending", o.through(midBlock, o.stakeArgs("deposit", 1)...).json(t)["state"])
	require.EqualValues(t, 1, o.nonce())
}

func TestAStaleNonceCostsNothingButAnotherTry(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	o.Deposit(common.Hash{31: 8}, common.Hash{31: 9})
	var sent atomic.Bool
	behind := func(method string, ask asker) answer {
		sent.CompareAndSwap(false, method == sendMethod)
		if method == "eth_getTransactionCount" && !sent.Load() {
			return answer{Result: json.RawMessage(`"0x0"`)}
		}
		return ask()
	}
	o.through(behind, append(o.stakeArgs("deposit", 1), byID(2, 3)...)...).requireStates(t, "pending", 3)
	require.EqualValues(t, 5, o.nonce())
}

func TestTheTimeoutEndsAWaitOnAnEndpointThatHasFrozen(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	var frozen atomic.Bool
	o.through(func(method string, ask asker) answer {
		if frozen.Load() {
			<-t.Context().Done()
		}
		frozen.Store(method == sendMethod)
		return ask()
	}, append(o.stakeArgs("deposit", 1), "--timeout", time.Second.String())...).requireCode(t, "timeout")
}

// signer answers eth_signTransaction with bare hex, as Web3Signer does. alter may change the request first.
func (o *operator) signer(alter func(*wallet.Request)) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call struct {
			ID     json.RawMessage
			Params []wallet.Request
		}
		if json.NewDecoder(r.Body).Decode(&call) != nil {
			return
		}
		reply := fault(-32000, "No unlocked account matches the Sender")
		if call.Params[0].From != (common.Address{7}) {
			alter(&call.Params[0])
			signed := o.signAll(call.Params[0])
			reply = answer{Result: json.RawMessage(`"` + signed[:len(signed)-2] + `"`)}
		}
		reply.Version, reply.ID = "2.0", call.ID
		_ = json.NewEncoder(w).Encode(reply)
	}))
	o.t.Cleanup(server.Close)
	return server.URL
}

func TestAnExternalSignerSignsWhatWasAskedOrNothingIsSent(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	deposit := func(url string, from common.Address) outcome {
		return o.run("y\n", append([]string{"stake", "deposit", "--contract", o.Address.Hex(), "--signer", url, "--from", from.Hex(), "--json"}, byID(1, 2)...)...)
	}
	faithful := o.signer(func(*wallet.Request) {})
	other := common.Address{8}
	for _, funded := range []common.Address{{7}, other} {
		o.Send(o.Wallet, &funded, big.NewInt(3e18), nil)
		o.Commit()
	}
	for cause, result := range map[string]outcome{
		"it signs for chain 1,":        deposit(o.signer(func(r *wallet.Request) { r.ChainID = (*hexutil.Big)(big.NewInt(1)) }), o.Owner),
		"has changed the transaction":  deposit(o.signer(func(r *wallet.Request) { r.Data = staking.Deposit(common.Hash{31: 1}, other) }), o.Owner),
		"signature is not that of":     deposit(faithful, other),
		"No unlocked account":          deposit(faithful, common.Address{7}),
		"127.0.0.1:1: connect: connec": deposit("http://127.0.0.1:1/0123456789abcdef", o.Owner),
	} {
		result.requireCode(t, "signer")
		require.Contains(t, result.stderr, cause)
		require.NotContains(t, result.stdout+result.stderr, "0123456789abcdef")
	}
	require.EqualValues(t, 2, o.nonce())
	deposit(faithful, o.Owner).requireStates(t, "pending", 2)
}

func TestARepeatedFlagIsUsedInFullOrRefused(t *testing.T) {
	address, id := common.Address{7}.Hex(), common.Hash{31: 1}.Hex()
	for _, args := range [][]string{
		{"stake", "deposit", "--key", "a", "--key", "b"}, {"stake", "claim", "--to", address, "--to", common.Address{8}.Hex()},
		{"key", "new", "--datadir=a", "--datadir=b"}, {"contract", "deploy", "--epoch=1h", "--epoch=2h"}, {"node", "--key=a", "--key=b"},
		{"sim", "quality", "--alpha=0.1", "--alpha=0.2"}, {"devnet", "--nodes=3", "--nodes=4"},
		{"stake", "deposit", "--contract", address, "--stake-id", id, "--stake-id", id},
	} {
		result := run("", append(args, "--json")...)
		result.requireCode(t, "usage")
		require.Regexp(t, "more than once|given twice", result.stderr)
	}
}

func TestAWalletThatHasSpentAllOnADepositIsToldThatItIsStaked(t *testing.T) {
	t.Parallel()
	o := newOperator(t, common.Hash{31: 1})
	o.run("", append([]string{"stake", "deposit", "--contract", o.Address.Hex(), "--unsigned", "--from", common.Address{7}.Hex(), "--owner", o.Owner.Hex(), "--json"}, byID(1)...)...).
		requireCode(t, "already_staked")
}

func TestAContractWithOtherParametersIsNotTakenForAnEarlierRuns(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	deploy := func(answer, epoch string) outcome {
		return o.run(answer, "contract", "deploy", "--wallet", o.wallet, "--epoch", epoch, "--json")
	}
	deploy("n\n", "2h").requireCode(t, "not_confirmed")
	first := deploy("y\n", "3h").json(t)
	require.NotEqual(t, first["contract"], deploy("y\n", "2h").json(t)["contract"])
}

func TestAFlagThatWouldBeIgnoredIsRefused(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	for _, flags := range [][]string{
		{"--all", "--datadir", t.TempDir()}, {"--all", "--signer", o.URL}, {"--all", "--nonce", "1"}, append(byID(1), "--all"),
	} {
		o.fleet("unstake", flags...).requireCode(t, "usage")
	}
	o.run("", "stake", "unstake", "--contract", o.Address.Hex(), "--all", "--from", o.Owner.Hex(), "--safe-batch", filepath.Join(t.TempDir(), "new"), "--nonce=1", "--json").
		requireCode(t, "usage")
	run("", "key", "new", "--mnemonic-file", file(t, testPhrase), "--datadir", t.TempDir()).requireFailure(t, "--index")
}
