package journal

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

const fourHours = 120 // rounds

func config(t testing.TB) Config {
	return Config{
		Path: filepath.Join(t.TempDir(), "journal"), Key: keys.NetPk{2}, Write: durable.Replace,
		Params: core.Params{Network: wire.NetworkID{1}, RoundLength: 2 * time.Minute},
	}
}

func openAt(t testing.TB, cfg Config, round wire.Round) *Journal {
	j, err := Open(cfg, cfg.Params.RoundStart(round).Add(time.Minute))
	require.NoError(t, err)
	return j
}

func (j *Journal) try(round wire.Round) error {
	return j.Record(round, wire.ReqCom{byte(round)}, []keys.NetPk{{3}, {4}})
}

func TestAStartWaitsOutItsRound(t *testing.T) {
	cfg := config(t)
	j, err := Open(cfg, cfg.Params.RoundStart(990))
	require.NoError(t, err)
	require.ErrorIs(t, j.try(990), ErrSpent)
	require.NoError(t, j.try(1002))
	require.ErrorIs(t, j.try(1002), ErrSpent)

	// Within the skew of its end, the key's last machine may be in the next round already.
	j, err = Open(config(t), cfg.Params.RoundStart(1001).Add(-15*time.Second))
	require.NoError(t, err)
	require.ErrorIs(t, j.try(1001), ErrSpent)
}

func TestAClockThatLeapsAheadAndBackSilencesNothing(t *testing.T) {
	j := openAt(t, config(t), 999)
	require.NoError(t, j.try(1002))
	require.NoError(t, j.try(1002+fourHours))
	for round := wire.Round(1002); round < 1005+fourHours; round++ {
		require.Equal(t, round != 1002 && round != 1002+fourHours, j.try(round) == nil, "round %d", round)
	}
}

func TestSpentRoundsSurviveARestartUnderAnyClock(t *testing.T) {
	cfg := config(t)
	require.NoError(t, openAt(t, cfg, 999).try(1002))
	for _, restart := range []wire.Round{1002, 500, 5000} {
		require.ErrorIs(t, openAt(t, cfg, restart).try(1002), ErrSpent)
	}
}

func TestALostTornOrRestoredJournalStillGuardsRecentRounds(t *testing.T) {
	for name, mishap := range map[string]func(path string, backup []byte) error{
		"deleted":  func(path string, _ []byte) error { return os.Remove(path) },
		"emptied":  func(path string, _ []byte) error { return os.Truncate(path, 0) },
		"torn":     func(path string, _ []byte) error { return os.Truncate(path, 150) },
		"restored": func(path string, backup []byte) error { return os.WriteFile(path, backup, 0o600) },
		"altered": func(path string, backup []byte) error {
			return os.WriteFile(path, bytes.Replace(backup, []byte("1002"), []byte("1003"), 1), 0o600)
		},
	} {
		cfg := config(t)
		j := openAt(t, cfg, 999)
		require.NoError(t, j.try(1002))
		backup, err := os.ReadFile(cfg.Path)
		require.NoError(t, err)
		for round := wire.Round(1003); round <= 1020; round++ {
			require.NoError(t, j.try(round))
		}
		require.NoError(t, mishap(cfg.Path, backup))

		j = openAt(t, cfg, 1020)
		for round := wire.Round(1002); round <= 1020; round++ {
			require.ErrorIs(t, j.try(round), ErrSpent, name)
		}
		require.NoError(t, j.try(1023), name)
		require.Equal(t, name != "deleted" && name != "restored", j.WasDamaged(), name)
		if j.WasDamaged() {
			require.FileExists(t, cfg.Path+".damaged")
		}
	}
}

func TestAFullDiskCostsTheRoundAndNotTheJournal(t *testing.T) {
	cfg := config(t)
	full, write := false, cfg.Write
	cfg.Write = func(path string, data []byte) error {
		if full {
			return os.WriteFile("/dev/full", data, 0o600)
		}
		return write(path, data)
	}
	j := openAt(t, cfg, 999)
	require.NoError(t, j.try(1002))
	full = true
	require.ErrorIs(t, j.try(1003), syscall.ENOSPC)
	full = false
	require.ErrorIs(t, j.try(1003), ErrSpent)
	require.ErrorIs(t, openAt(t, cfg, 100).try(1002), ErrSpent)
	require.NoError(t, j.try(1004))
}

func TestARoundWithARecordAndNoCommitmentStaysSpent(t *testing.T) {
	cfg := config(t)
	require.NoError(t, openAt(t, cfg, 999).Skip(1003))
	j := openAt(t, cfg, 999)
	require.True(t, j.Spent(1003))
	require.False(t, j.Spent(1002))
}

func TestOnlyAnotherCommitmentIsForeign(t *testing.T) {
	cfg := config(t)
	j := openAt(t, cfg, 999)
	require.False(t, j.Foreign(999, wire.ReqCom{9}), "it may be ours from before a lost journal")
	require.NoError(t, j.Record(1002, wire.ReqCom{1}, nil))
	for _, j := range []*Journal{j, openAt(t, cfg, 1002)} {
		require.False(t, j.Foreign(1002, wire.ReqCom{1}))
		require.True(t, j.Foreign(1002, wire.ReqCom{2}))
	}
}

func TestSpansNeverForgetAndStayBounded(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var set spans
	var added []wire.Round
	for range 2000 {
		round := wire.Round(random.IntN(20_000))
		set.add(round, round+wire.Round(random.IntN(3)))
		added = append(added, round)
		require.LessOrEqual(t, len(set), maxSpans)
	}
	for _, round := range added {
		require.True(t, set.has(round))
	}
}

func TestFormatVersion1Opens(t *testing.T) {
	cfg := config(t)
	fixture, err := os.ReadFile("testdata/v1.journal")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(cfg.Path, fixture, 0o600))
	j := openAt(t, cfg, 5000)
	require.Equal(t, spans{{970, 1000}, {1002, 1003}, {4970, 5000}}, j.state.Spent)
	require.Equal(t, []commitment{{1002, [32]byte{0xea}}, {1003, [32]byte{0xeb}}}, j.state.Recent)
	require.Len(t, j.state.Recipients, 2)

	other := cfg
	other.Params.Network[0]++
	_, err = Open(other, time.Now())
	require.ErrorContains(t, err, "another key or network")

	require.NoError(t, os.WriteFile(cfg.Path, withChecksum([]byte(`{"version":2,"spent":"new"}`)), 0o600))
	_, err = Open(cfg, time.Now())
	require.ErrorContains(t, err, "needs a newer release")
}

func FuzzJournal(f *testing.F) {
	fixture, err := os.ReadFile("testdata/v1.journal")
	require.NoError(f, err)
	body, _, _ := bytes.Cut(fixture, []byte("\n"))
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		s := state{Network: [32]byte{1}, Key: [32]byte{2}}
		if s.decode(withChecksum(body)) == nil {
			s.Spent.add(7, 7)
			require.True(t, s.Spent.has(7))
		}
	})
}
