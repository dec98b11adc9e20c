package wallet

import (
	"crypto/ecdsa"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/keystore"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

var testKey = crypto.ToECDSAUnsafe(crypto.Keccak256([]byte("a wallet")))

func cheapKeystore(t testing.TB) string {
	data, err := keystore.EncryptKey(&keystore.Key{Address: crypto.PubkeyToAddress(testKey.PublicKey), PrivateKey: testKey}, "password", 2, 1)
	require.NoError(t, err)
	return string(data)
}

func load(t *testing.T, dir, text string) (*ecdsa.PrivateKey, error) {
	path := filepath.Join(dir, "wallet")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return Load(path, func() (string, error) { return "password", nil })
}

// A keystore's MAC leaves out the IV.
func TestADamagedKeystoreNeverGivesAnotherKey(t *testing.T) {
	text := cheapKeystore(t)
	key, err := load(t, t.TempDir(), text)
	require.NoError(t, err)
	require.True(t, testKey.Equal(key))

	_, err = load(t, t.TempDir(), regexp.MustCompile(`"iv":"\w+"`).ReplaceAllString(text, `"iv":"`+strings.Repeat("0", 32)+`"`))
	require.ErrorIs(t, err, errDamaged)
}

// This also reaches package textfile, and typed's hex.
func FuzzWallet(f *testing.F) {
	plain := "0x" + hex.EncodeToString(crypto.FromECDSA(testKey)) + "\r\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	require.NoError(f, err)
	for _, seed := range []string{plain, utf16, cheapKeystore(f)} {
		f.Add(seed)
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		var claimed struct{ Address string }
		if key, err := load(t, dir, text); err != nil {
			require.NotContains(t, err.Error(), plain[2:18], "the secret")
		} else if json.Unmarshal([]byte(text), &claimed) == nil && claimed.Address != "" {
			require.True(t, testKey.Equal(key))
		}
	})
}
