package slashfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
)

func TestFormatVersion1OpensAndIsWhatSaveWrites(t *testing.T) {
	slash, err := Load("testdata/slashed-v1.json")
	require.NoError(t, err)
	require.Equal(t, follower.Slash{Block: 21_000_000, Index: 7, End: 12}, slash)

	path := filepath.Join(t.TempDir(), "slashed.json")
	require.NoError(t, Save(path, slash))
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	fixture, err := os.ReadFile("testdata/slashed-v1.json")
	require.NoError(t, err)
	require.Equal(t, string(fixture), string(written))
}
