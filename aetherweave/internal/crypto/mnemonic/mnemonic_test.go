package mnemonic

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var phrase = strings.Repeat("abandon ", 11) + "about"

func TestTheFirstVectorOfSLIP0010(t *testing.T) {
	seed, err := hex.DecodeString("000102030405060708090a0b0c0d0e0f")
	require.NoError(t, err)
	key := follow(seed, 0, 1, 2, 2, 1_000_000_000)
	require.Equal(t, "8f94d394a8e8fd6b1bc2f3f49f5c47e385281d5c17e65324b0f62483e37e8793", hex.EncodeToString(key[:]))
}

// These were computed with Python's hashlib and hmac.
func TestTheVectorsOfTheManual(t *testing.T) {
	for path, want := range map[[2]uint32]string{
		{0, 0}:  "3ae0fa8c43a97a4794bc461c39588f3ab17db5c44d9ac31b3a87af6573b9f8dd",
		{0, 19}: "3388a2f0bc02bac602e5a32bb872c5e2ed1667311c9c89ff50015b3cd31c745e",
		{1, 0}:  "73f3af60eb6dd68ee3153ce4b3fa0f318bc7df680af0f6a95cc88f33930ab61a",
	} {
		for _, typed := range []string{phrase, strings.ToUpper(strings.ReplaceAll(phrase, " ", " \r\n\t")) + "\n"} {
			master, err := Derive(typed, path[0], path[1])
			require.NoError(t, err)
			require.Equal(t, want, hex.EncodeToString(master[:]))
		}
	}
}

func TestAMistypedMnemonicIsRefusedAndNotQuoted(t *testing.T) {
	for cause, typed := range map[string]string{
		"has 11 words":       strings.TrimSuffix(phrase, " about"),
		"word 12 of":         phrase + "x",
		"fails its checksum": strings.Replace(phrase, "about", "above", 1),
	} {
		_, err := Derive(typed, 0, 0)
		require.ErrorContains(t, err, cause)
		require.NotContains(t, err.Error(), "ab")
	}
	_, err := Derive(phrase, 0, hardened)
	require.ErrorContains(t, err, "must be below")
}
