// Package units parses amounts of ether, and formats amounts and durations for people to read.
package units

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/params"
)

var (
	amountPattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*([a-z]*)$`)
	weiPerUnit    = map[string]int64{"eth": params.Ether, "ether": params.Ether, "gwei": params.GWei, "wei": params.Wei}
)

// ParseAmount reads "1.5 ETH", "20gwei" or "7 wei" as wei. It guesses neither a missing unit nor
// the meaning of a comma.
func ParseAmount(text string) (*big.Int, error) {
	parts := amountPattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return nil, fmt.Errorf("%q is not an amount: write it like 1.5ETH, with a point and no separators", text)
	}
	unit, ok := weiPerUnit[parts[2]]
	if !ok {
		return nil, fmt.Errorf("amount %q needs one of the units ETH, gwei and wei", text)
	}
	amount, _ := new(big.Rat).SetString(parts[1])
	amount.Mul(amount, new(big.Rat).SetInt64(unit))
	switch {
	case !amount.IsInt():
		return nil, fmt.Errorf("amount %q is not a whole number of wei", text)
	case amount.Num().BitLen() > 128:
		return nil, fmt.Errorf("amount %q is more ether than exists", text)
	}
	return amount.Num(), nil
}

// FormatEther writes wei exactly, such as "0.25 ETH".
func FormatEther(wei *big.Int) string { return inUnits(wei, params.Ether) + " ETH" }

// FormatGwei is FormatEther for the price of gas.
func FormatGwei(wei *big.Int) string { return inUnits(wei, params.GWei) + " gwei" }

func inUnits(wei *big.Int, unit int64) string {
	text := new(big.Rat).SetFrac(wei, big.NewInt(unit)).FloatString(18)
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
}

// Relative writes a deadline, such as "in 12 min" or "now".
func Relative(when, now time.Time) string {
	if !when.After(now) {
		return "now"
	}
	return "in " + FormatDuration(when.Sub(now))
}

// FormatDuration writes a duration, such as "12 min". It rounds up, so that whoever waits that long has waited enough.
func FormatDuration(d time.Duration) string {
	const day = 24 * time.Hour
	ceil := func(unit time.Duration) int64 { return int64((d + unit - 1) / unit) }
	switch {
	case d < 2*time.Minute:
		return fmt.Sprintf("%d s", ceil(time.Second))
	case d < 2*time.Hour:
		return fmt.Sprintf("%d min", ceil(time.Minute))
	case d < 2*day:
		return fmt.Sprintf("%d h %d min", ceil(time.Minute)/60, ceil(time.Minute)%60)
	default:
		return fmt.Sprintf("%d days %d h", ceil(time.Hour)/24, ceil(time.Hour)%24)
	}
}
