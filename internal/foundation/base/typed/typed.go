// Package typed parses addresses and hashes as people type them: with or without 0x, quotes or surrounding space.
package typed

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/common"
)

// Address parses an address. It refuses a mixed-case one whose EIP-55 checksum is wrong, because that is a typing
// error.
func Address(text string) (common.Address, error) {
	digits, raw, err := hexOfLength(text, common.AddressLength)
	if err != nil {
		return common.Address{}, fmt.Errorf("not an address: %w", err)
	}
	address := common.Address(raw)
	if digits != strings.ToLower(digits) && digits != strings.ToUpper(digits) && digits != address.Hex()[2:] {
		return common.Address{}, fmt.Errorf("address 0x%s fails its checksum: look for a typing error", digits)
	}
	return address, nil
}

// Hash reads 32 bytes. Its errors do not quote the text, which may be a secret.
func Hash(text string) (common.Hash, error) {
	_, raw, err := hexOfLength(text, common.HashLength)
	return common.BytesToHash(raw), err
}

func hexOfLength(text string, length int) (digits string, raw []byte, err error) {
	digits = strings.Trim(strings.TrimSpace(text), `"'`)
	digits = strings.TrimPrefix(strings.TrimPrefix(digits, "0x"), "0X")
	if len(digits) != 2*length {
		return "", nil, fmt.Errorf("expected %d hex digits, found %d characters", 2*length, len(digits))
	}
	if raw, err = hex.DecodeString(digits); err != nil {
		return "", nil, fmt.Errorf("expected %d hex digits, found another character", 2*length)
	}
	return digits, raw, nil
}
