package cli

import (
	"encoding/json"
	"math/big"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/stretchr/testify/require"
)

// A fee and a tip that stay far below the base fee. That falls with each empty block, and a slow machine mines many.
const stuckFee, stuckTip = "0.00000002", "0.000000015"

// strand leaves a deposit in the pool that pays less than the base fee.
func (o *operator) strand(id byte) {
	nonce := o.nonce()
	cheap := append(o.stakeArgs("deposit", id), "--rpc", o.URL, "--timeout", "1ms", "--max-fee", stuckFee+"gwei", "--priority-fee", stuckTip+"gwei")
	first := run("", cheap...)
	first.requireFailure(o.t, "may still be mined")
	require.Contains(o.t, first.stderr, "--max-fee is below the base fee")
	o.AwaitPending(o.Owner, nonce)
	o.Commit()
	require.Equal(o.t, nonce, o.nonce())
}

func TestASecondRunPricesAStuckTransactionAnew(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	o := newOperator(t)
	o.strand(1)

	args := o.stakeArgs("deposit", 1)
	unsigned := run("", append(slices.Clone(args[:6]), "--unsigned", "--from", o.Owner.Hex(), "--rpc", o.URL)...)
	require.Equal(t, "0x0", unsigned.json(t)["nonce"])

	o.run("", o.stakeArgs("deposit", 2)...).requireFailure(t, "add --replace")
	second := o.run("", args...)
	require.Contains(t, second.stderr, "it pays at most "+stuckFee+" gwei for gas, and the base fee is now")
	require.Equal(t, "pending", second.json(t)["state"])
	require.EqualValues(t, 1, o.nonce())
}

func TestAStuckTransactionFromElsewhereIsReplacedOnlyOnRequest(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	o := newOperator(t)
	o.strand(1)
	t.Setenv("XDG_CACHE_HOME", t.TempDir())

	refused := o.run("", o.stakeArgs("deposit", 2)...)
	refused.requireFailure(t, "add --replace")
	require.Contains(t, refused.stderr, "blocks have left it out")
	o.run("", append(o.stakeArgs("deposit", 2), "--replace", "--priority-fee", stuckTip+"gwei")...).requireFailure(t, "raise --priority-fee above "+stuckTip+" gwei")
	require.Equal(t, "pending", o.run("", append(o.stakeArgs("deposit", 2), "--replace", "--priority-fee", "1gwei")...).json(t)["state"])
	require.EqualValues(t, 1, o.nonce())
}

func TestWhateverTipIsSuggestedTheTransactionIsMined(t *testing.T) {
	o := newOperator(t)
	suggest := func(wei *big.Int) answer { return answer{Result: json.RawMessage(`"` + hexutil.EncodeBig(wei) + `"`)} }
	for i, suggestion := range []answer{suggest(new(big.Int)), suggest(big.NewInt(1)), suggest(big.NewInt(1e15)), fault(-32601, "no such method")} {
		result := o.through(func(method string, ask asker) answer {
			if method == "eth_maxPriorityFeePerGas" {
				return suggestion
			}
			return ask()
		}, append(o.stakeArgs("deposit", byte(i+1)), "--timeout", "1m")...)
		require.Equal(t, "pending", result.json(t)["state"], i)
	}
}

func TestAPlainRefusalIsReportedAsOneWhateverItsWords(t *testing.T) {
	o := newOperator(t)
	for _, refusal := range []answer{
		fault(-32000, "transaction underpriced"), fault(-32000, "txpool is full"), fault(-32010, "FeeTooLow"),
		fault(-32003, "sender is not on the list"), fault(-32601, "method not allowed"),
	} {
		o.through(onSend(func(asker) answer { return refusal }), o.stakeArgs("deposit", 1)...).
			requireFailure(t, "so nothing was spent: "+refusal.Error.Message)
	}
	o.run("", append(o.stakeArgs("deposit", 1), "--max-fee", "30")...).requireFailure(t, "--max-fee: amount")
	o.run("", append(o.stakeArgs("deposit", 1), "--max-fee", "2gwei", "--priority-fee", "3gwei")...).requireFailure(t, "cannot be more")
	require.Zero(t, o.nonce())
}
