package durable

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFileBesideAnotherGetsItsMode(t *testing.T) {
	dir := t.TempDir()
	model, path := filepath.Join(dir, "model"), filepath.Join(dir, "beside")
	require.NoError(t, os.WriteFile(model, nil, 0o400))
	for _, text := range []string{"old", "new"} {
		require.NoError(t, ReplaceBeside(path, []byte(text), model))
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, text, string(data))
	}
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, files, 2)
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o400), info.Mode().Perm())
}

// failWith simulates a file system without hard links, on which syncing a directory or a file fails with these errors.
func failWith(t *testing.T, ofDir error, ofFile func(name string) error) {
	realLink, realSync := link, fsync
	t.Cleanup(func() { link, fsync = realLink, realSync })
	link = func(from, to string) error { return &os.LinkError{Op: "link", Old: from, New: to, Err: syscall.EPERM} }
	fsync = func(file *os.File) error {
		if info, err := file.Stat(); err == nil && info.IsDir() {
			return &fs.PathError{Op: "sync", Path: file.Name(), Err: ofDir}
		}
		return ofFile(file.Name())
	}
}

func noFault(string) error { return nil }

func TestWithoutHardLinksOneOfManyCreatesAFileAndNoneOverwrites(t *testing.T) {
	failWith(t, syscall.EINVAL, noFault)
	dir := t.TempDir()
	path := filepath.Join(dir, "key")
	results := make([]error, 20)
	var creating sync.WaitGroup
	for i := range results {
		creating.Go(func() { results[i] = Create(path, []byte(strconv.Itoa(i))) })
	}
	creating.Wait()

	data, err := os.ReadFile(path)
	require.NoError(t, err)
	winner, err := strconv.Atoi(string(data))
	require.NoError(t, err)
	for i, result := range results {
		if i == winner {
			require.NoError(t, result)
		} else {
			require.ErrorIs(t, result, fs.ErrExist)
		}
	}
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, files, 1)
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o600), info.Mode().Perm())
}

func TestWithoutHardLinksAFullDiskLeavesNoPartOfAFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "key")
	failWith(t, syscall.EINVAL, func(name string) error {
		if name == path {
			return syscall.ENOSPC
		}
		return nil
	})
	require.ErrorIs(t, Create(path, []byte("secret")), syscall.ENOSPC)
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, files)
}

func TestADirectoryThatCannotBeSyncedIsNoFaultButOneThatFailsIs(t *testing.T) {
	for fault, want := range map[syscall.Errno]error{syscall.EINVAL: nil, syscall.ENOTSUP: nil, syscall.EIO: syscall.EIO} {
		failWith(t, fault, noFault)
		path := filepath.Join(t.TempDir(), "file")
		require.ErrorIs(t, Create(path, nil), want)
		require.ErrorIs(t, Replace(path, nil), want)
		require.ErrorIs(t, ReplaceBeside(path+".beside", nil, path), want)
	}
}
