//go:build !linux

package locks

import (
	"io"
	"os"

	"github.com/gofrs/flock"
)

// Take locks the key's whole file, under whichever contract. It does not find a copy.
func (u KeyUse) Take() (io.Closer, error) {
	lock := flock.New(u.Path, flock.SetFlag(os.O_RDONLY))
	if locked, err := lock.TryLock(); err == nil && !locked {
		return nil, ErrKeyInUse
	}
	return closers{lock}, nil
}

// InUse holds the lock for a moment.
func (u KeyUse) InUse() bool {
	held, err := u.Take()
	if err == nil {
		_ = held.Close()
	}
	return err != nil
}
