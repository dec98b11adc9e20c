package surface

import (
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"
)

// ABI lists a contract's constructor, functions, events and errors.
func ABI(definition string) (Facts, error) {
	parsed, err := abi.JSON(strings.NewReader(definition))
	if err != nil {
		return nil, err
	}
	lines := []string{parsed.Constructor.String()}
	for _, method := range parsed.Methods {
		lines = append(lines, fmt.Sprintf("%s %s", method, method.StateMutability))
	}
	for _, event := range parsed.Events {
		lines = append(lines, event.String())
	}
	for _, failure := range parsed.Errors {
		lines = append(lines, failure.String())
	}
	return sorted(lines), nil
}
