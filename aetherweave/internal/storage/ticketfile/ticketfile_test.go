package ticketfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func TestFormatVersion1OpensAndIsWhatSaveWrites(t *testing.T) {
	memory, err := Load("testdata/tickets-v1.json")
	require.NoError(t, err)
	winner := &wire.NetRecord{NetPk: keys.NetPk{1}, Timestamp: 1_798_200_000, Address: []byte("enr")}
	require.Equal(t, lottery.Memory{
		Tickets: []lottery.Ticket{{Winner: winner, Weight: 0.875, Provisional: true}},
		Round:   14_985_000, Due: 0.5, Debt: alarm.Debt{Owed: 4.25, Raised: true},
	}, memory)

	path := filepath.Join(t.TempDir(), "tickets.json")
	require.NoError(t, Save(path, memory))
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	fixture, err := os.ReadFile("testdata/tickets-v1.json")
	require.NoError(t, err)
	require.Equal(t, string(fixture), string(written))
}
