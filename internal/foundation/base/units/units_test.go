package units

import (
	"math/big"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAmountsAsPeopleTypeThem(t *testing.T) {
	for _, text := range []string{"1.5ETH", " 1.5 eth ", "1.50 Ether", "1500000000gwei", "1500000000000000000 wei"} {
		wei, err := ParseAmount(text)
		require.NoError(t, err, text)
		require.Equal(t, "1.5 ETH", FormatEther(wei))
	}
	for text, cause := range map[string]string{
		"1": "needs one of the units", "1 btc": "needs one of the units", "1,5 ETH": "no separators",
		"-1ETH": "not an amount", "": "not an amount", "1e18 wei": "not an amount", "0.5wei": "whole number",
		"1000000000000000000000000 ETH": "more ether than exists",
	} {
		_, err := ParseAmount(text)
		require.ErrorContains(t, err, cause, text)
	}
	require.Equal(t, "0 ETH", FormatEther(new(big.Int)))
	require.Equal(t, "10 ETH", FormatEther(new(big.Int).Mul(big.NewInt(10), big.NewInt(1e18))))
}

func TestDeadlinesRoundUp(t *testing.T) {
	now := time.Unix(1000, 0)
	for wait, want := range map[time.Duration]string{
		-time.Second: "now", 1500 * time.Millisecond: "in 2 s", 11*time.Minute + time.Second: "in 12 min",
		3 * time.Hour: "in 3 h 0 min", 49*time.Hour + time.Minute: "in 2 days 2 h",
	} {
		require.Equal(t, want, Relative(now.Add(wait), now))
	}
}

func FuzzAmount(f *testing.F) {
	f.Add(" 1.50 Ether")
	f.Add(".5gwei")
	f.Fuzz(func(t *testing.T, text string) {
		if wei, err := ParseAmount(text); err == nil {
			again, err := ParseAmount(FormatEther(wei))
			require.NoError(t, err)
			require.Zero(t, wei.Cmp(again))
		}
	})
}
