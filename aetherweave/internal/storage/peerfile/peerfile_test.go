package peerfile

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestFormatVersion1Opens(t *testing.T) {
	peers, err := Load("testdata/v1.json")
	require.NoError(t, err)
	require.Equal(t, []Peer{{NetPk: [32]byte{1}, Address: []byte{0xc0, 0xff, 0xee}}}, peers)
}

func TestOnlyAWellConnectedNodeForgetsPeers(t *testing.T) {
	table := func(side byte) (records []*wire.NetRecord) {
		for i := range maxPeers {
			records = append(records, &wire.NetRecord{NetPk: [32]byte{side, byte(i), byte(i >> 8)}})
		}
		return records
	}
	before := Merge(nil, table(1), false)
	require.Len(t, before, maxPeers)
	require.Equal(t, before, Merge(before, table(2), false))
	require.Equal(t, Merge(nil, table(2), true), Merge(before, table(2), true))

	moved := table(1)[5]
	moved.Address = []byte{7}
	require.Equal(t, Peer{NetPk: [32]byte(moved.NetPk), Address: []byte{7}}, Merge(before, []*wire.NetRecord{moved}, false)[0])
}

func FuzzPeers(f *testing.F) {
	fixture, err := os.ReadFile("testdata/v1.json")
	require.NoError(f, err)
	f.Add(fixture)
	f.Fuzz(func(t *testing.T, data []byte) {
		peers, err := decode(data)
		require.True(t, len(peers) <= maxPeers && (err == nil || peers == nil))
	})
}
