package keyfile

import (
	"bytes"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

const passphrase = "correct horse é"

func fixture(t testing.TB, name string) []byte {
	data, err := os.ReadFile("testdata/" + name)
	require.NoError(t, err)
	return data
}

func TestFormatVersion1Opens(t *testing.T) {
	for _, name := range []string{"v1.json", "v1-encrypted.json"} {
		secret, _, err := Decode(fixture(t, name), passphrase)
		require.NoError(t, err)
		require.Equal(t, keys.Master{1, 2, 3}, secret.Master())
	}
}

func TestAnEncryptedKeyNeedsItsPassphrase(t *testing.T) {
	secret := keys.Generate()
	data, err := Encode(secret, passphrase)
	require.NoError(t, err)
	require.NotContains(t, string(data), `"secret"`)

	// EIP-2335 normalises, so the accent may be typed either way.
	back, _, err := Decode(data, "correct horse e\u0301")
	require.NoError(t, err)
	require.Equal(t, secret.Master(), back.Master())
	_, _, err = Decode(data, "")
	require.ErrorIs(t, err, ErrPassphraseNeeded)
	_, _, err = Decode(data, "wrong")
	require.ErrorIs(t, err, errWrongPassphrase)
}

func TestDamageIsNamedAndTheSecretIsNot(t *testing.T) {
	plain, encrypted := fixture(t, "v1.json"), fixture(t, "v1-encrypted.json")
	replace := func(data []byte, old, with string) []byte { return bytes.Replace(data, []byte(old), []byte(with), 1) }
	for _, c := range []struct {
		data  []byte
		cause string
	}{
		{plain[:len(plain)-20], "not a JSON key file"},
		{replace(plain, "010203", "010303"), "does not match"},
		{replace(plain, "010203", "0102"), "not 32 bytes"},
		{replace(plain, `key": 1`, `key": 3`), "newer release"},
		{[]byte(`{"version": 3}`), "not an AetherWeave key"},
		{replace(encrypted, `"n": 262144`, `"n": 1073741824`), "out of range"},
		{replace(encrypted, `"iv": "`, `"iv": "00`), "out of range"},
	} {
		_, _, err := Decode(c.data, passphrase)
		require.ErrorContains(t, err, c.cause)
		require.NotContains(t, err.Error(), "0102")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(fixture(f, "v1.json"))
	f.Add(bytes.Replace(fixture(f, "v1-encrypted.json"), []byte("262144"), []byte("2"), 1))
	f.Fuzz(func(t *testing.T, data []byte) {
		if secret, _, err := Decode(data, passphrase); err == nil {
			require.Equal(t, keys.Master{1, 2, 3}, secret.Master(), "damage must never give another key")
		}
	})
}
