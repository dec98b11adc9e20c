// Package durable writes files that only their owner can read, and that a crash leaves whole.
package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/aetherweave/aetherweave/internal/foundation/base/owner"
)

// Tests replace these, to fail as some file systems do.
var (
	link  = os.Link
	fsync = (*os.File).Sync
)

// Replace puts data at path. When it returns, the data has reached the disk. After a crash, path
// holds either the old data or the new.
func Replace(path string, data []byte) error {
	// The temporary file has a fixed name, so that crashes leave at most one behind. That is safe because the caller
	// holds the directory's lock. An existing one is removed first, because it may be another user's, or a link.
	_ = os.Remove(path + ".tmp")
	file, err := createNew(path + ".tmp")
	if err != nil {
		return err
	}
	return publish(file, data, owner.Inherit, path, os.Rename)
}

// Create is like Replace, but fails with fs.ErrExist rather than overwrite. On a file system without hard links,
// such as exFAT, a crash before it returns can leave a part of the data at path.
func Create(path string, data []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return owner.Explain(err)
	}
	return publish(file, data, owner.Inherit, path, func(from, to string) error {
		err := link(from, to)
		if err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		// Fall back on any other error, because systems differ in how they report that they have no hard links. The
		// fallback never overwrites either.
		return createInPlace(to, data)
	})
}

// createInPlace creates the file at path, and writes to it directly. It does not reserve the name and then rename onto
// it, because another process may have locked the file by then.
func createInPlace(path string, data []byte) error {
	file, err := createNew(path)
	if err != nil {
		return err
	}
	if err := fill(file, data, owner.Inherit); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func createNew(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	return file, owner.Explain(err)
}

// ReplaceBeside is like Replace, but needs no lock, and gives the file the owner and mode of the file at model.
func ReplaceBeside(path string, data []byte, model string) error {
	info, err := os.Stat(model)
	if err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	// Otherwise a command that runs as root would lock the node's own user out.
	adopt := func(file *os.File) error { return owner.Match(file, info) }
	return publish(file, data, adopt, path, os.Rename)
}

func publish(file *os.File, data []byte, adopt func(*os.File) error, path string, move func(from, to string) error) error {
	defer os.Remove(file.Name())
	if err := fill(file, data, adopt); err != nil {
		return err
	}
	if err := move(file.Name(), path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

// fill writes the file, has adopt give it its owner, and closes it.
func fill(file *os.File, data []byte, adopt func(*os.File) error) error {
	_, err := file.Write(data)
	return errors.Join(err, adopt(file), fsync(file), file.Close())
}

// syncDir flushes a directory to disk. It succeeds on a file system that cannot do that, because nothing more can be
// done there.
func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	err = fsync(dir)
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, dir.Close())
}
