// Package durable writes files that only their owner can read, and that a crash leaves whole.
package durable

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"github.com/aetherweave/aetherweave/internal/base/owner"
)

// Replace puts data at path. When it returns, the data has reached the disk. After a crash, path
// holds either the old data or the new.
func Replace(path string, data []byte) error {
	// One name, so that crashes leave one stray file at most. The caller holds the directory's lock.
	// It is made anew, since what is there may be another user's, or a link.
	_ = os.Remove(path + ".tmp")
	file, err := os.OpenFile(path+".tmp", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return owner.Explain(err)
	}
	return publish(file, data, path, os.Rename)
}

// Create is like Replace, but fails with fs.ErrExist rather than overwrite.
func Create(path string, data []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return owner.Explain(err)
	}
	return publish(file, data, path, os.Link)
}

// Rewrite is like Replace for a file that is the only copy. It keeps the file's owner and mode, and
// leaves it alone unless check approves of what is on the disk.
func Rewrite(path string, data []byte, check func(written string) error) error {
	return replaceLike(path, data, path, check)
}

// ReplaceBeside is like Replace without a lock, and gives the file the owner and mode of another.
func ReplaceBeside(path string, data []byte, model string) error {
	return replaceLike(path, data, model, func(string) error { return nil })
}

func replaceLike(path string, data []byte, model string, check func(written string) error) error {
	info, err := os.Stat(model)
	if err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	return publish(file, data, path, func(from, to string) error {
		// Or a command run as root would lock the node's own user out.
		like := info.Sys().(*syscall.Stat_t)
		if err := errors.Join(os.Chown(from, int(like.Uid), int(like.Gid)), os.Chmod(from, info.Mode().Perm()), check(from)); err != nil {
			return err
		}
		return os.Rename(from, to)
	})
}

func publish(file *os.File, data []byte, path string, move func(from, to string) error) error {
	defer os.Remove(file.Name())
	_, err := file.Write(data)
	if err := errors.Join(err, owner.Inherit(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := move(file.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
