// Package owner keeps a command that runs as root from locking a service's own user out of its files. A file or
// directory that root makes is given to the owner of its parent. The package also explains a "permission denied" by
// naming the file's owner.
package owner

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// User is a numeric user ID.
type User uint32

// Root can read everything.
const Root User = 0

// Current is the user that this process runs as.
func Current() User { return User(os.Geteuid()) }

// Of returns a file's owner.
func Of(info fs.FileInfo) User { return User(info.Sys().(*syscall.Stat_t).Uid) }

func (u User) String() string {
	id := strconv.Itoa(int(u))
	if account, err := user.LookupId(id); err == nil {
		return account.Username
	}
	return "user " + id
}

// Inherit gives a file that root has just made to the owner of its directory.
func Inherit(file *os.File) error {
	dir, err := os.Stat(filepath.Dir(file.Name()))
	// A directory that anyone can write to says nothing of whom a file is for.
	if err != nil || Current() != Root || Of(dir) == Root || dir.Mode().Perm()&0o002 != 0 {
		return err
	}
	return chownLike(file, dir)
}

// Match gives a file the owner, group and mode of another. It changes only what differs: on a file system that
// stores none of them, such as exFAT, all files are alike, and a change can be refused.
func Match(file *os.File, model fs.FileInfo) error {
	if err := chownLike(file, model); err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil || info.Mode().Perm() == model.Mode().Perm() {
		return err
	}
	return file.Chmod(model.Mode().Perm())
}

func chownLike(file *os.File, model fs.FileInfo) error {
	info, err := file.Stat()
	if err != nil || (Of(info) == Of(model) && groupOf(info) == groupOf(model)) {
		return err
	}
	return file.Chown(int(Of(model)), groupOf(model))
}

func groupOf(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Gid) }

// MkdirAll makes private directories, each of which inherits its owner.
func MkdirAll(path string) error {
	path = filepath.Clean(path)
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return Explain(os.MkdirAll(path, 0o700))
	}
	if err := MkdirAll(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return Explain(err)
	}
	// Do not follow a link, which the parent's owner could have put in the directory's place.
	made, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	return errors.Join(Inherit(made), made.Close())
}

// Explain adds the file's owner and mode to a "permission denied" error. It returns any other error unchanged.
func Explain(err error) error {
	failure, ok := errors.AsType[*fs.PathError](err)
	if !ok || !errors.Is(err, fs.ErrPermission) {
		return err
	}
	for path := failure.Path; path != filepath.Dir(path); path = filepath.Dir(path) {
		if info, statErr := os.Stat(path); statErr == nil {
			return fmt.Errorf("%w: %w", err, shutOut(path, info, Current()))
		}
	}
	return err
}

// CheckReadable fails if the user could not read a file or a directory. It does not look up the user's groups, so it
// passes whatever the file's group may read.
func CheckReadable(path string, by User) error {
	info, err := os.Stat(path)
	if err != nil || by == Root || Of(info) == by || info.Mode().Perm()&0o044 != 0 {
		return err
	}
	return shutOut(path, info, by)
}

func shutOut(path string, info fs.FileInfo, from User) error {
	return fmt.Errorf("%s belongs to %s with mode %o, and %s needs it: change that with chown or chmod", path, Of(info), info.Mode().Perm(), from)
}
