package lastlinks

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestVersion1OpensAndIsWhatIsWritten(t *testing.T) {
	links, err := Load("testdata")
	require.NoError(t, err)
	require.Len(t, links, 1)
	require.Equal(t, "127.0.0.1", links[0].IP().String())

	dir := t.TempDir()
	require.NoError(t, Save(dir, links))
	fixture, _ := os.ReadFile(filepath.Join("testdata", fileName))
	written, _ := os.ReadFile(filepath.Join(dir, fileName))
	require.Equal(t, string(fixture), string(written))
}

func TestAFileThatCannotBeUsedIsNamed(t *testing.T) {
	dir := t.TempDir()
	links, err := Load(dir)
	require.NoError(t, err)
	require.Empty(t, links)
	for text, cause := range map[string]string{
		`{"aetherweave_last_links": 1, "enrs": ["enr:x"]}`: "is damaged",
		`{"aetherweave_last_links": 2}`:                    "unknown format version 2",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, fileName), []byte(text), 0o600))
		_, err := Load(dir)
		require.ErrorContains(t, err, fileName+" ")
		require.ErrorContains(t, err, cause)
	}
}
