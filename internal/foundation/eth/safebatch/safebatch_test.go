package safebatch

import (
	"math/big"
	"os"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"
)

// The parser of @morpho-labs/gnosis-tx-builder has accepted the fixture, with its checksum.
func TestABatchIsWhatAnotherImplementationAccepts(t *testing.T) {
	data, err := Batch{Name: "two calls", ChainID: big.NewInt(1), Safe: common.Address{0x5a, 0xfe}, CreatedAt: time.UnixMilli(1_800_000_000_000), Calls: []Call{
		{To: common.Address{0xab}, Value: big.NewInt(1e18), Data: []byte{1, 2}},
		{To: common.Address{0xcd}, Value: new(big.Int), Data: []byte{3}},
	}}.Encode()
	require.NoError(t, err)
	fixture, err := os.ReadFile("testdata/batch.json")
	require.NoError(t, err)
	require.Equal(t, string(fixture), string(data))
}
