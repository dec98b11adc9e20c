package aetherweave

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/keyfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

// WeaklySealed reports whether LoadKey opened a file of 0.1.0 that ignores part of its passphrase, such as the accents.
// Reseal mends that.
func (k *Key) WeaklySealed() bool { return k.sealing == keyfile.Weak }

// Reseal encrypts the key's own file anew. It first writes a spare copy beside the file, and checks that the copy
// opens. So a fault at any point leaves one file that works.
//
// Have the user confirm the passphrase first, even if it has just opened a WeaklySealed key: a passphrase with a
// mistyped accent opens such a key too.
func (k *Key) Reseal(path, passphrase string) error {
	if passphrase == "" {
		return errors.New("the new passphrase is empty")
	}
	old, err := textfile.Read(path)
	if err != nil {
		return fmt.Errorf("key file: %w", err)
	}
	if !keyfile.Holds([]byte(old), k.secret.NetPk()) {
		return fmt.Errorf("%s is not this key's file, and is left as it is", path)
	}
	data, err := keyfile.Encode(k.secret, passphrase)
	if err != nil {
		return err
	}
	spare := path + ".resealed"
	if err := writeSpare(spare, data, passphrase); err != nil {
		return errors.Join(fmt.Errorf("seal %s anew: %w", path, err), removeIfThere(spare))
	}
	if err := overwrite(path, data); err != nil {
		return fmt.Errorf("write %s: %w. If it no longer opens, %s is the key with the new passphrase", path, err, spare)
	}
	return os.Remove(spare)
}

func writeSpare(path string, data []byte, passphrase string) error {
	if err := durable.Replace(path, data); err != nil {
		return err
	}
	_, err := LoadKey(path, passphrase)
	return err
}

func removeIfThere(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// overwrite writes a file in place, so that it keeps its inode. A running node's lock is on the inode, and a
// container's mount may be too.
func overwrite(path string, data []byte) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	const ownerWrites = 0o200
	if info.Mode().Perm()&ownerWrites == 0 && os.Chmod(path, info.Mode().Perm()|ownerWrites) == nil {
		defer func() { _ = os.Chmod(path, info.Mode().Perm()) }() // it has just worked
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	// Spaces cover what is left of a longer file, so that one write does it all.
	padding := bytes.Repeat([]byte{' '}, max(int(info.Size())-len(data), 0))
	_, err = file.Write(append(data, padding...))
	return errors.Join(err, file.Sync(), file.Close())
}
