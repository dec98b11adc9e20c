package knownfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

func TestFormatVersion1OpensAndIsWhatSaveWrites(t *testing.T) {
	memory, err := Load("testdata/v1.json")
	require.NoError(t, err)
	require.Equal(t, core.Memory{Cause: alarm.Unconnected, Known: []core.Known{{Key: keys.NetPk{1}, Round: 14_985_000, Stakers: 1000, Newcomer: true}}}, memory)

	path := filepath.Join(t.TempDir(), "known.json")
	require.NoError(t, Save(path, memory))
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	fixture, err := os.ReadFile("testdata/v1.json")
	require.NoError(t, err)
	require.Equal(t, fixture, written)
}

func TestAMissingFileIsEmptyAndADamagedOneIsNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "known.json")
	memory, err := Load(path)
	require.NoError(t, err)
	require.Zero(t, memory)

	for text, cause := range map[string]string{
		``:                        "is damaged",
		`{"aetherweave_known":2}`: "has the unknown format version 2",
		`{"aetherweave_known":1,"alarm_cause":"fire"}`: `is damaged: no alarm has the cause "fire"`,
	} {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := Load(path)
		require.ErrorContains(t, err, path+" "+cause)
	}
}
