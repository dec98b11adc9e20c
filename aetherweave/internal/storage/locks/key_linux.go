package locks

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Two nodes that start together see each other's mark. Both then back off for a random time of up to stepBack, and try
// again.
const (
	markAttempts = 10
	stepBack     = 100 * time.Millisecond
)

// Take locks the key in two ways, both of which end with the process. An abstract socket's name detects every copy of
// the key within a network namespace. A mark on the file, which is a lock on one byte, detects a node in another
// container. Where the system offers neither, only listening for a twin protects the key.
func (u KeyUse) Take() (io.Closer, error) {
	var held closers
	socket, err := new(net.ListenConfig).ListenPacket(context.Background(), "unixgram", u.socketName())
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, ErrKeyInUse
	} else if err == nil {
		held = append(held, socket)
	}

	file, err := u.open()
	if err != nil {
		return held, nil
	}
	held = append(held, file)
	for range markAttempts {
		// The mark is a read lock, since a read-only mount allows no other.
		if _, err := u.lockByte(file, unix.F_OFD_SETLK, unix.F_RDLCK); err != nil || !u.markedByAnother(file) {
			return held, nil
		}
		_, _ = u.lockByte(file, unix.F_OFD_SETLK, unix.F_UNLCK) // closing the file does that too
		time.Sleep(rand.N(stepBack))
	}
	return nil, errors.Join(ErrKeyInUse, held.Close())
}

// InUse reports whether a node holds the key. It takes no lock, so it cannot keep a node from starting.
func (u KeyUse) InUse() bool {
	if socket, err := new(net.Dialer).DialContext(context.Background(), "unixgram", u.socketName()); err == nil {
		_ = socket.Close()
		return true
	}
	file, err := u.open()
	if err != nil {
		return false
	}
	defer file.Close()
	return u.markedByAnother(file)
}

// open opens the key's file. If that is a pipe, it does not wait for a writer.
func (u KeyUse) open() (*os.File, error) { return os.OpenFile(u.Path, os.O_RDONLY|unix.O_NONBLOCK, 0) }

func (u KeyUse) socketName() string { return fmt.Sprintf("@aetherweave/%x", u.digest()) }

func (u KeyUse) markedByAnother(file *os.File) bool {
	obstacle, err := u.lockByte(file, unix.F_OFD_GETLK, unix.F_WRLCK)
	return err == nil && obstacle.Type != unix.F_UNLCK
}

// lockByte runs a lock command on the one byte that stands for this use. That byte is usually far beyond the file's
// end.
func (u KeyUse) lockByte(file *os.File, command int, kind int16) (unix.Flock_t, error) {
	digest := u.digest()
	lock := unix.Flock_t{Type: kind, Start: int64(binary.BigEndian.Uint32(digest[:]) >> 1), Len: 1}
	err := unix.FcntlFlock(file.Fd(), command, &lock)
	return lock, err
}
