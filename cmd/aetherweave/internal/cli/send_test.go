package cli

import (
	"encoding/json"
	"fmt"
	"math/big"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/accounts/keystore"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

type (
	answer = testchain.Answer
	asker  = func() testchain.Answer
)

const sendMethod = "eth_sendRawTransaction"

func fault(code int, message string) answer {
	return answer{Error: &testchain.Fault{Code: code, Message: message}}
}

// through runs a command against a gateway.
func (o *operator) through(gateway func(method string, ask asker) answer, args ...string) outcome {
	via := *o
	chain := *o.Chain
	chain.URL = o.Gateway(gateway)
	via.Chain = &chain
	return via.run("", args...)
}

func onSend(gateway func(ask asker) answer) func(string, asker) answer {
	return func(method string, ask asker) answer {
		if method == sendMethod {
			return gateway(ask)
		}
		return ask()
	}
}

func (o *operator) stakeArgs(command string, id byte) []string {
	return []string{"stake", command, "--contract", o.Address.Hex(), "--stake-id", common.Hash{31: id}.Hex(), "--wallet", o.wallet, "--yes", "--json"}
}

func TestATransactionThatWentThroughIsReportedHoweverItWasAnswered(t *testing.T) {
	o := newOperator(t)
	for i, reply := range []answer{
		fault(-32000, "already known"), fault(-32010, "AlreadyKnown"), fault(-32000, "nonce too low"), fault(-32603, "internal error"),
		fault(-32000, "insufficient funds"), {HTTPStatus: http.StatusGatewayTimeout},
	} {
		passOn := onSend(func(ask asker) answer {
			ask()
			return reply
		})
		require.Equal(t, "pending", o.through(passOn, o.stakeArgs("deposit", byte(i+1))...).json(t)["state"])
		require.EqualValues(t, i+1, o.nonce())
	}
}

func TestALostTransactionIsSentAgainAndARefusedOneIsNot(t *testing.T) {
	o := newOperator(t)
	refuse := onSend(func(asker) answer { return fault(-32000, "tx fee (2 ether) exceeds the configured cap (1 ether)") })
	o.through(refuse, o.stakeArgs("deposit", 1)...).requireFailure(t, "so nothing was spent: tx fee")

	var sends atomic.Int32
	loseFirst := onSend(func(ask asker) answer {
		if sends.Add(1) == 1 {
			return answer{HTTPStatus: http.StatusBadGateway}
		}
		return ask()
	})
	require.Equal(t, "pending", o.through(loseFirst, o.stakeArgs("deposit", 1)...).json(t)["state"])
	require.EqualValues(t, 1, o.nonce())
}

func TestARepeatedCommandPaysNoSecondFee(t *testing.T) {
	o := newOperator(t)
	for i, c := range [][2]string{{"deposit", "already staked"}, {"unstake", "already unstaked"}} {
		// Nothing mines while the first run waits.
		run("", append(o.stakeArgs(c[0], 1), "--rpc", o.URL, "--timeout", "1ms")...).requireFailure(t, "may still be mined")
		o.AwaitPending(o.Owner, uint64(i))
		var asked atomic.Bool
		mineLate := o.Gateway(func(method string, ask asker) answer {
			defer func() {
				if method == "eth_getTransactionCount" && asked.Swap(true) {
					o.Commit()
				}
			}()
			return ask()
		})
		run("", append(o.stakeArgs(c[0], 1), "--rpc", mineLate)...).requireFailure(t, c[1])
		o.Commit()
		require.EqualValues(t, i+1, o.nonce())
	}
}

func TestATransactionWhoseNonceAnotherTookIsSentAgain(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	overtake := onSend(func(ask asker) answer {
		if o.nonce() == 0 {
			other := o.Send(o.Wallet, &o.Address, big.NewInt(1e18), staking.Deposit(common.Hash{31: 2}, o.Owner))
			o.Commit()
			// The pool learns of the block in the background.
			require.EventuallyWithT(t, func(attempt *assert.CollectT) {
				assert.ErrorContains(attempt, o.RPC.SendTransaction(t.Context(), other), "nonce too low")
			}, time.Minute, 10*time.Millisecond)
		}
		return ask()
	})
	require.Equal(t, "pending", o.through(overtake, o.stakeArgs("deposit", 1)...).json(t)["state"])
	require.EqualValues(t, 2, o.nonce())
}

func TestAnEndpointThatFailsAfterMiningDoesNotFailTheCommand(t *testing.T) {
	t.Parallel()
	o := newOperator(t)
	result := o.through(func(method string, ask asker) answer {
		if method == "eth_call" && o.nonce() > 0 {
			return answer{HTTPStatus: http.StatusBadGateway}
		}
		return ask()
	}, o.stakeArgs("deposit", 1)...)
	require.NotEmpty(t, result.json(t)["tx"])
	require.Contains(t, result.stderr, "The transaction succeeded")
}

func TestADeployThatWasStoppedTwiceEndsWithOneHasherAndOneContract(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	o := newOperator(t)
	deploy := []string{"contract", "deploy", "--wallet", o.wallet, "--yes", "--json"}
	for nonce := range uint64(2) {
		run("", append(deploy, "--rpc", o.URL, "--timeout", "1ms")...).requireFailure(t, "may still be mined")
		o.AwaitPending(o.Owner, nonce)
		o.Commit()
	}
	require.Equal(t, crypto.CreateAddress(o.Owner, 1), common.HexToAddress(o.run("", deploy...).json(t)["contract"].(string)))
	require.EqualValues(t, 2, o.nonce())
	require.Equal(t, crypto.CreateAddress(o.Owner, 2), common.HexToAddress(o.run("", deploy...).json(t)["contract"].(string)), "a second network")
}

func TestADeployWhoseContractRanOutOfGasBuysNoSecondHasher(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	o := newOperator(t)
	o.Send(o.Wallet, nil, nil, contracts.PoseidonCode())
	o.Commit()
	o.Send(o.Wallet, nil, nil, []byte{0xfe})
	o.Commit()
	deployed := o.run("", "contract", "deploy", "--wallet", o.wallet, "--yes", "--json").json(t)
	require.Equal(t, crypto.CreateAddress(o.Owner, 0), common.HexToAddress(deployed["poseidon"].(string)))
	require.EqualValues(t, 3, o.nonce())
}

func TestARefusalIsNamedWhicheverClientAnswers(t *testing.T) {
	o := newOperator(t, common.Hash{31: 1})
	for name, respell := range map[string]func(method, data string) *testchain.Fault{
		"Nethermind": func(_, data string) *testchain.Fault {
			return &testchain.Fault{Code: -32015, Message: "VM execution error.", Data: json.RawMessage(fmt.Sprintf(`"Reverted %s"`, data))}
		},
		"nested": func(_, data string) *testchain.Fault {
			return &testchain.Fault{Code: -32603, Message: "Internal error", Data: json.RawMessage(fmt.Sprintf(`{"originalError": {"data": "%s"}}`, data))}
		},
		"in the message": func(_, data string) *testchain.Fault {
			return &testchain.Fault{Code: -32000, Message: "execution reverted: " + data}
		},
		"not with an estimate": func(method, data string) *testchain.Fault {
			if method == "eth_estimateGas" {
				return &testchain.Fault{Code: -32000, Message: "gas required exceeds allowance"}
			}
			return &testchain.Fault{Code: 3, Message: "Execution reverted", Data: json.RawMessage(`"` + data + `"`)}
		},
	} {
		result := o.through(func(method string, ask asker) answer {
			reply := ask()
			var data string
			if reply.Error != nil && json.Unmarshal(reply.Error.Data, &data) == nil {
				reply.Error = respell(method, data)
			}
			return reply
		}, o.stakeArgs("deposit", 1)...)
		require.Contains(t, result.stderr, "Error: this key is already staked", name)
	}
}

func TestAnEndpointThatLagsIsNotTakenForAWrongAddress(t *testing.T) {
	status := func(chain *testchain.Chain, address common.Address) outcome {
		return run("", "stake", "status", "--rpc", chain.URL, "--contract", address.Hex(), "--stake-id", common.Hash{31: 1}.Hex())
	}
	syncing := testchain.New(t, contracts.DefaultParameters([32]byte{}), time.Now().Add(-3*time.Hour))
	status(syncing, common.Address{7}).requireFailure(t, "block 0, is 3 h 1 min old: it is still syncing")
	require.Contains(t, status(syncing, syncing.Address).stderr, "WARNING: the endpoint's head")
	status(newOperator(t).Chain, common.Address{7}).requireFailure(t, "check the address")
}

func TestPathsWithATildeAndAWalletWithoutAPassword(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Chdir(t.TempDir())
	o := newOperator(t)
	sealed, err := keystore.EncryptKey(&keystore.Key{Address: o.Owner, PrivateKey: o.Wallet}, "", keystore.LightScryptN, keystore.LightScryptP)
	require.NoError(t, err)
	for name, text := range map[string]string{"wallet.json": string(sealed), "empty": "\n", "rpc": o.URL} {
		require.NoError(t, os.WriteFile(filepath.Join(home, name), []byte(text), 0o600))
	}
	t.Setenv("AETHERWEAVE_RPC", "~/rpc")

	run("", "key", "new", "--datadir=~/node", "--json").json(t)
	naming := []string{"--contract", o.Address.Hex(), "--key=~/node/aetherweave/key.json", "--wallet=~/wallet.json", "--json"}
	o.run("", append([]string{"stake", "deposit", "--yes"}, naming...)...).json(t)
	status := run("", append([]string{"stake", "status", "--wallet-password-file=~/empty"}, naming...)...).json(t)
	require.Equal(t, "pending", status["state"])
	require.NoDirExists(t, "~")
}
