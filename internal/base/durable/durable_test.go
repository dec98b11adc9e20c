package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestARewriteTouchesTheOnlyCopyOnlyAfterItsCheck(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "only")
	require.NoError(t, os.WriteFile(path, []byte("old"), 0o400))
	read := func(path string) string {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		return string(data)
	}
	for _, c := range []struct {
		verdict error
		after   string
	}{{errors.New("does not open"), "old"}, {nil, "new"}} {
		err := Rewrite(path, []byte("new"), func(written string) error {
			require.Equal(t, []string{"old", "new"}, []string{read(path), read(written)})
			return c.verdict
		})
		require.ErrorIs(t, err, c.verdict)
		require.Equal(t, c.after, read(path))
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Len(t, files, 1)
	}
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o400), info.Mode().Perm())
}
