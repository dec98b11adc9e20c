package aetherweave

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/keyfile"
	"github.com/aetherweave/aetherweave/internal/base/durable"
	"github.com/aetherweave/aetherweave/internal/base/textfile"
)

// WeaklySealed reports that LoadKey opened a file of the first release which ignores part of its
// passphrase, such as the accents. Reseal mends that.
func (k *Key) WeaklySealed() bool { return k.sealing == keyfile.Weak }

// Reseal encrypts the key's own file anew. The old file stays until the new one is on the disk and has
// been opened from there, so a fault at any point leaves one that works. Have the passphrase confirmed
// first, even if it has just opened a WeaklySealed key: a mistyped accent does that too.
func (k *Key) Reseal(path, passphrase string) error {
	if passphrase == "" {
		return errors.New("the new passphrase is empty")
	}
	// Or the link would be replaced, and the old file live on.
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return fmt.Errorf("key file: %w", err)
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
	err = durable.Rewrite(path, data, func(written string) error {
		_, err := LoadKey(written, passphrase)
		return err
	})
	if err != nil {
		return fmt.Errorf("seal %s anew: %w", path, err)
	}
	return nil
}
