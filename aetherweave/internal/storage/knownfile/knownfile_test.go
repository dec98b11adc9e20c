package knownfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

func TestFormatVersion1GivesItsCauseAndItsCountOfStakersThatAnswer(t *testing.T) {
	memory, err := Load("testdata/v1.json")
	require.NoError(t, err)
	require.Equal(t, core.Memory{Cause: alarm.Unconnected, Pool: core.Pool{Stakers: 1000, MostHeard: 1, MostDialable: 1}}, memory)

	path := filepath.Join(t.TempDir(), "known.json")
	text := `{"aetherweave_known":1,"known":[{"round":900,"stakers":7},{"round":1000,"stakers":5},{"round":990,"stakers":5}]}`
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	memory, err = Load(path)
	require.NoError(t, err)
	require.Equal(t, core.Pool{Stakers: 5, MostHeard: 2, MostDialable: 2}, memory.Pool, "one had gone long before")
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
