package poolfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestFormatVersion1OpensAndIsWhatSaveWrites(t *testing.T) {
	memory, found, err := Load("testdata/pool-v1.json")
	require.NoError(t, err)
	require.True(t, found)
	record := &wire.NetRecord{NetPk: keys.NetPk{1}, Timestamp: 1_798_200_000, Address: []byte("enr")}
	require.Equal(t, core.Memory{Cause: alarm.Fall, TakesDials: true, WarmUp: core.WarmUp{Stalled: 2, MostHeard: 9}, Pool: core.Pool{
		Members: map[keys.NetPk]core.Member{record.NetPk: {Record: record, Slice: 69, TakesDials: true}},
		Root:    staketree.Root{2}, Stakers: 1000, Slices: 70, MostHeard: 900, MostDialable: 612.5,
	}}, memory)

	path := filepath.Join(t.TempDir(), "pool.json")
	require.NoError(t, Save(path, memory))
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	fixture, err := os.ReadFile("testdata/pool-v1.json")
	require.NoError(t, err)
	require.Equal(t, string(fixture), string(written))
}
