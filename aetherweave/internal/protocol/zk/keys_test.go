package zk

import (
	"encoding/binary"
	"io/fs"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/circuits"
)

func copyOfTheKeys(t testing.TB) fstest.MapFS {
	ceremony := fstest.MapFS{}
	for _, name := range []string{"stake.zkey", "share.zkey", "stake.vkey.json", "share.vkey.json"} {
		data, err := fs.ReadFile(circuits.Artifacts(), name)
		require.NoError(t, err)
		ceremony[name] = &fstest.MapFile{Data: data}
	}
	return ceremony
}

func section(zkey []byte, kind uint32) []byte {
	for rest := zkey[12:]; ; {
		end := 12 + binary.LittleEndian.Uint64(rest[4:])
		if binary.LittleEndian.Uint32(rest) == kind {
			return rest[12:end]
		}
		rest = rest[end:]
	}
}

// These are the offsets of the header's points in G1.
const alphaAt, betaAt, deltaAt = 84, 84 + 64, 84 + 128 + 256

func TestAnAlteredProvingKeyIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		cause string
		alter func(zkey []byte) []byte
	}{
		"no blinding": {"could reveal their secrets", func(zkey []byte) []byte {
			clear(section(zkey, 2)[betaAt:][:64])
			clear(section(zkey, 2)[deltaAt:][:64])
			clear(section(zkey, 6))
			return zkey
		}},
		"another delta": {"could reveal their secrets", func(zkey []byte) []byte {
			copy(section(zkey, 2)[deltaAt:], section(zkey, 2)[alphaAt:][:64])
			return zkey
		}},
		"one point of B1": {"could reveal their secrets", func(zkey []byte) []byte {
			copy(section(zkey, 6)[64*100:], section(zkey, 2)[alphaAt:][:64])
			return zkey
		}},
		"off the curve": {"not a point", func(zkey []byte) []byte { section(zkey, 7)[128*100]++; return zkey }},
		"another alpha": {"not the proving key of", func(zkey []byte) []byte {
			copy(section(zkey, 2)[alphaAt:], section(zkey, 2)[betaAt:][:64])
			return zkey
		}},
		"cut short":        {"not a whole", func(zkey []byte) []byte { return zkey[:len(zkey)/2] }},
		"a stray index":    {"not a whole", func(zkey []byte) []byte { section(zkey, 4)[4+11] = 1; return zkey }},
		"a second section": {"section 6 twice", func(zkey []byte) []byte { zkey[8]++; return slices.Concat(zkey, []byte{6, 11: 0}) }},
	} {
		ceremony := copyOfTheKeys(t)
		ceremony["share.zkey"].Data = c.alter(ceremony["share.zkey"].Data)
		_, err := Load(ceremony)
		require.ErrorContains(t, err, "share.zkey", name)
		require.ErrorContains(t, err, c.cause, name)
	}
}

func TestWhatTheAuditCannotSeeChangesTheHash(t *testing.T) {
	ceremony := copyOfTheKeys(t)
	clear(section(ceremony["stake.zkey"].Data, 8)[:64*100])
	altered, err := Load(ceremony)
	require.NoError(t, err)
	require.Equal(t, Development().VerifyingKeysHash(), altered.VerifyingKeysHash())
	require.NotEqual(t, Development().KeysHash(), altered.KeysHash())
}

func TestAKeyThatIsSwappedAfterTheStartIsNotUsed(t *testing.T) {
	ceremony := copyOfTheKeys(t)
	system, err := Load(ceremony)
	require.NoError(t, err)
	clear(section(ceremony["share.zkey"].Data, 6))
	_, err = system.Commit(keys.Generate(), wire.NetworkID{}, 1, wire.ReqCom{31: 1})
	require.ErrorContains(t, err, "has changed since")
}

func FuzzAudit(f *testing.F) {
	zkey := copyOfTheKeys(f)["share.zkey"].Data
	f.Add(uint16(8), []byte{0xff})
	f.Add(uint16(112), []byte{0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, at uint16, with []byte) {
		altered := slices.Clone(zkey)
		copy(altered[at%1024:], with)
		if Development().Share.Audit(altered) == nil {
			require.Equal(t, section(zkey, 2), section(altered, 2))
		}
	})
}

func reader(files fs.FS, name string) func() ([]byte, error) {
	return func() ([]byte, error) { return fs.ReadFile(files, name) }
}
