// Package durable writes files that only their owner can read, and that a crash leaves whole.
package durable

import (
	"errors"
	"os"
	"path/filepath"
)

// Replace puts data at path. When it returns, the data has reached the disk. After a crash, path
// holds either the old data or the new.
func Replace(path string, data []byte) error {
	// One name, so that crashes leave one stray file at most. The caller holds the directory's lock.
	file, err := os.OpenFile(path+".tmp", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	return publish(file, data, path, os.Rename)
}

// Create is like Replace, but fails with fs.ErrExist rather than overwrite.
func Create(path string, data []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	return publish(file, data, path, os.Link)
}

func publish(file *os.File, data []byte, path string, move func(from, to string) error) error {
	defer os.Remove(file.Name())
	_, err := file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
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
