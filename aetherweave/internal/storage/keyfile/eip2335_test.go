package keyfile

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// The test cases of EIP-2335, by Carl Beekhuizen (CC0).
func TestThePublishedVectorsOpen(t *testing.T) {
	const (
		password = "𝔱𝔢𝔰𝔱𝔭𝔞𝔰𝔰𝔴𝔬𝔯𝔡🔑"
		shape    = `{"kdf": {"function": %q, "params": {"dklen": 32, %s, "salt": "d4e56740f876aef8c010b86a40d5f56745a118d0906a34e69aec8c0db1cb8fa3"}, "message": ""},
			"checksum": {"function": "sha256", "params": {}, "message": %q},
			"cipher": {"function": "aes-128-ctr", "params": {"iv": "264daa3f303d7259501c93d997d84fe6"}, "message": %q}}`
	)
	require.Equal(t, "7465737470617373776f7264f09f9491", hex.EncodeToString([]byte(normalise(password))))
	for _, vector := range [][]any{
		{"scrypt", `"n": 262144, "p": 1, "r": 8`,
			"d2217fe5f3e9a1e34581ef8a78f7c9928e436d36dacc5e846690a5581e8ea484", "06ae90d55fe0a6e9c5c3bc5b170827b2e5cce3929ed3f116c2811e6366dfe20f"},
		{"pbkdf2", `"c": 262144, "prf": "hmac-sha256"`,
			"8a9f5d9912ed7e75ea794bc5a89bca5f193721d30868ade6f73043c6ea6febf1", "cee03fde2af33149775b7223e7845e4fb2c8ae1792e5f99fe9ecf474cc8c16ad"},
	} {
		var s sealed
		require.NoError(t, json.Unmarshal(fmt.Appendf(nil, shape, vector...), &s))
		secret, err := s.open(password)
		require.NoError(t, err)
		require.Equal(t, "000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f", hex.EncodeToString(secret))
	}
}

func TestASecondImplementationOpensOursAndWeOpenIts(t *testing.T) {
	const passphrase = "grün-señal 비밀번호\u0085\x7f🔑"
	secret := keys.Generate()
	ours, err := Encode(secret, passphrase)
	require.NoError(t, err)
	input, err := json.Marshal(map[string]any{"file": json.RawMessage(ours), "passphrase": passphrase})
	require.NoError(t, err)

	var complaints bytes.Buffer
	second := exec.CommandContext(t.Context(), "node", "testdata/second.mjs")
	second.Stdin, second.Stderr = bytes.NewReader(input), &complaints
	theirs, err := second.Output()
	require.NoError(t, err, complaints.String())
	back, _, err := Decode(theirs, passphrase)
	require.NoError(t, err)
	require.Equal(t, secret.Master(), back.Master())
}

func TestEveryCharacterOfAPassphraseCounts(t *testing.T) {
	for _, pair := range [][2]string{{"grün-señal", "grun-senal"}, {"grun-senal", "grün-señal"}, {"비밀번호", "바마보하"}} {
		data, err := Encode(keys.Generate(), pair[0])
		require.NoError(t, err)
		_, _, err = Decode(data, pair[1])
		require.ErrorIs(t, err, errWrongPassphrase, pair[1])
	}
	for passphrase, cause := range map[string]string{"\t\x7f": "only control characters", "gr\xfcn": "not UTF-8"} {
		_, err := Encode(keys.Generate(), passphrase)
		require.ErrorContains(t, err, cause)
	}
}

func TestWeakFilesOfVersion010OpenAndAreRecognised(t *testing.T) {
	for name, passphrase := range map[string]string{"v1-accents.json": "grün-señal", "v1-hangul.json": "비밀번호"} {
		_, sealing, err := Decode(fixture(t, name), passphrase)
		require.NoError(t, err)
		require.Equal(t, Weak, sealing)
	}
	_, sealing, err := Decode(fixture(t, "v1-accents.json"), "grun-senal")
	require.NoError(t, err)
	require.Equal(t, Sealed, sealing, "nothing shows what else its owner had typed")
}

func TestFormatVersion2Opens(t *testing.T) {
	_, sealing, err := Decode(fixture(t, "v2.json"), "grün-señal")
	require.NoError(t, err)
	require.Equal(t, Sealed, sealing)
}
