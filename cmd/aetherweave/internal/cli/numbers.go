package cli

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"
)

// numbers reads a flag of values such as "0.1,0.2". It returns none if the flag is empty.
func numbers(c *cli.Context, name string) (values []float64, err error) {
	if c.String(name) == "" {
		return nil, nil
	}
	for text := range strings.SplitSeq(c.String(name), ",") {
		text = strings.TrimSpace(text)
		// In some locales "0,5" and "10,000" are single numbers, so they are refused and not read as lists.
		if len(values) > 0 && (strings.HasPrefix(text, "00") || (values[len(values)-1] == 0 && name == "alpha" && !strings.Contains(text, "."))) {
			return nil, fmt.Errorf("--%s %s: a comma separates values; write 0.5 and 10000", name, c.String(name))
		}
		value, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return nil, fmt.Errorf("--%s: %q is not a number", name, text)
		}
		values = append(values, value)
	}
	return values, nil
}

// counts reads a flag of whole numbers, which may be written as 1e6 or 10_000.
func counts(c *cli.Context, name string) (whole []int, err error) {
	values, err := numbers(c, name)
	for _, value := range values {
		if value != math.Trunc(value) || math.Abs(value) > 1<<53 {
			return nil, fmt.Errorf("--%s: %v is not a whole number that can be counted to", name, value)
		}
		whole = append(whole, int(value))
	}
	return whole, err
}

// count reads a flag of one positive whole number. It returns 0 if the flag is empty.
func count(c *cli.Context, name string) (int, error) {
	switch values, err := counts(c, name); {
	case err != nil || len(values) == 0:
		return 0, err
	case len(values) > 1 || values[0] < 1:
		return 0, fmt.Errorf("--%s is %s, and must be one positive number", name, c.String(name))
	default:
		return values[0], nil
	}
}
