//go:build !linux

package locks

import (
	"io"
	"os"

	"github.com/gofrs/flock"
)

// Take locks the key's whole file, whatever the contract. It does not detect a copy of the file.
func (u KeyUse) Take() (io.Closer, error) {
	lock := flock.New(u.Path, flock.SetFlag(os.O_RDONLY))
	if locked, err := lock.TryLock(); err == nil && !locked {
		return nil, ErrKeyInUse
	}
	return closers{lock}, nil
}

// InUse reports whether a node holds the key. To find out, it holds the lock for a moment.
func (u KeyUse) InUse() bool {
	held, err := u.Take()
	if err == nil {
		_ = held.Close()
	}
	return err != nil
}
