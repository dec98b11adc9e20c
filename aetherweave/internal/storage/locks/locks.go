// Package locks keeps two nodes on one machine from sharing a data directory or a key. It uses the system's locks,
// which end with their process.
package locks

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
	"github.com/aetherweave/aetherweave/internal/foundation/base/owner"
)

// ErrDataDirInUse refuses the second node on a data directory.
var ErrDataDirInUse = errors.New("another node is running on it: stop that one, or give this one a directory of its own")

// DataDir makes the directory if it is missing, and locks it.
func DataDir(dir string) (io.Closer, error) {
	if err := owner.MkdirAll(dir); err != nil {
		return nil, fmt.Errorf("data directory: %w", err)
	}
	if _, err := os.Lstat(lockPath(dir)); errors.Is(err, fs.ErrNotExist) {
		// Create the file here, so that it gets the right owner. If that fails, so will the lock.
		_ = durable.Create(lockPath(dir), nil)
	}
	lock := flock.New(lockPath(dir))
	locked, err := lock.TryLock()
	if err == nil && !locked {
		err = ErrDataDirInUse
	}
	if err != nil {
		return nil, fmt.Errorf("data directory %s: %w", dir, owner.Explain(err))
	}
	return lock, nil
}

// DataDirInUse reports whether a node has locked the directory. It creates nothing.
func DataDirInUse(dir string) bool {
	lock := flock.New(lockPath(dir), flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	locked, err := lock.TryRLock()
	return err == nil && !locked
}

func lockPath(dir string) string { return filepath.Join(dir, "lock") }
