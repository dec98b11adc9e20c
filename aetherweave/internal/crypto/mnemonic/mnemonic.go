// Package mnemonic derives master secrets from a BIP-39 mnemonic, by SLIP-0010's scheme for Ed25519. That scheme fits
// because it gives 32 bytes that are to be hashed into a key, and a master secret is exactly that.
package mnemonic

import (
	"crypto/hmac"
	"crypto/sha512"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tyler-smith/go-bip39"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

const (
	// purpose keeps these keys apart from those of a wallet with the same mnemonic. It is the discovery port's number.
	purpose  = 13100
	hardened = 1 << 31
)

// Derive returns the master secret at the path m/13100'/account'/index'. Its errors quote no word of the phrase.
func Derive(phrase string, account, index uint32) (keys.Master, error) {
	if account >= hardened || index >= hardened {
		return keys.Master{}, fmt.Errorf("a key's account and index must be below %d", uint32(hardened))
	}
	words := strings.Fields(strings.ToLower(phrase))
	if err := check(words); err != nil {
		return keys.Master{}, err
	}
	return follow(bip39.NewSeed(strings.Join(words, " "), ""), purpose, account, index), nil
}

func check(words []string) error {
	if !slices.Contains([]int{12, 15, 18, 21, 24}, len(words)) {
		return fmt.Errorf("the mnemonic has %d words, and must have 12, 15, 18, 21 or 24", len(words))
	}
	for i, word := range words {
		if _, listed := bip39.GetWordIndex(word); !listed {
			return fmt.Errorf("word %d of the mnemonic is not in BIP-39's English list", i+1)
		}
	}
	if !bip39.IsMnemonicValid(strings.Join(words, " ")) {
		return errors.New("the mnemonic fails its checksum: a word is wrong, or out of order")
	}
	return nil
}

// follow takes a hardened step for each number of the path.
func follow(seed []byte, path ...uint32) keys.Master {
	key, chainCode := split([]byte("ed25519 seed"), seed)
	for _, step := range path {
		key, chainCode = split(chainCode, binary.BigEndian.AppendUint32(slices.Concat([]byte{0}, key), step+hardened))
	}
	return keys.Master(key)
}

func split(hmacKey, data []byte) (key, chainCode []byte) {
	mac := hmac.New(sha512.New, hmacKey)
	mac.Write(data)
	sum := mac.Sum(nil)
	return sum[:32], sum[32:]
}
