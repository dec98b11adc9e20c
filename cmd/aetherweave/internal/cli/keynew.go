package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"

	"github.com/tyler-smith/go-bip39"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

const (
	maxNewKeys   = 10_000
	mnemonicBits = 256
)

func newKeyFlags() []cli.Flag {
	return append(keyFlags(), keysFlag(),
		&cli.BoolFlag{Name: "encrypt", Usage: "ask for a passphrase (--password-file also encrypts)"},
		&cli.UintFlag{Name: "count", Usage: "with --keys, how many; those that are there already are kept"},
		&cli.StringFlag{Name: "mnemonic-file", Usage: "derive the keys from the BIP-39 mnemonic in this `FILE`", DefaultText: "draw them at random"},
		&cli.UintFlag{Name: "account", Usage: "the mnemonic's account; give each network its own"},
		&cli.UintFlag{Name: "index", Usage: "the number of the first key"},
	)
}

// keySource returns the key with an index.
type keySource func(index uint32) (*aetherweave.Key, error)

func newKey(c *cli.Context) error {
	source, err := readKeySource(c)
	if err != nil {
		return err
	}
	if c.IsSet("keys") || c.IsSet("count") {
		return newKeys(c, source)
	}
	if c.IsSet("mnemonic-file") && !c.IsSet("index") {
		return failf(codeUsage, "give each node's key an --index of its own: two nodes on one key get it slashed")
	}
	// Save would refuse too, but only after the passphrase had been typed twice.
	if _, err := os.Lstat(keyPath(c)); err == nil {
		return failf(codeKeyExists, "%s: %w, and a key is never overwritten", keyPath(c), fs.ErrExist)
	}
	key, err := source(uint32(c.Uint("index")))
	if err != nil {
		return err
	}
	passphrase, err := optionalPassphrase(c)
	if err != nil {
		return err
	}
	file, err := saveKey(key, keyPath(c), passphrase)
	if err != nil {
		return err
	}
	note(c, "Run this key on one node and one network only: a second would risk its stake. Keep a copy of the file, and of the stake ID.")
	return reportKey(c, file)
}

func readKeySource(c *cli.Context) (keySource, error) {
	if max(c.Uint("account"), c.Uint("index")) > math.MaxInt32-maxNewKeys {
		return nil, failf(codeUsage, "--account and --index must be at most %d", math.MaxInt32-maxNewKeys)
	}
	if !c.IsSet("mnemonic-file") {
		if c.IsSet("account") || (c.IsSet("index") && !c.IsSet("keys")) {
			return nil, failf(codeUsage, "--account and --index go with --mnemonic-file")
		}
		return func(uint32) (*aetherweave.Key, error) { return aetherweave.GenerateKey(), nil }, nil
	}
	// A blank --mnemonic-file is an error. Otherwise someone who backs up only the mnemonic would get random keys.
	path, err := required(c, "mnemonic-file")
	if err != nil {
		return nil, err
	}
	phrase, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("--mnemonic-file: %w", err)
	}
	return func(index uint32) (*aetherweave.Key, error) {
		key, err := aetherweave.DeriveKey(phrase, uint32(c.Uint("account")), index)
		return key, withCode(codeKey, err)
	}, nil
}

func optionalPassphrase(c *cli.Context) (string, error) {
	if !c.Bool("encrypt") && c.String("password-file") == "" {
		return "", nil
	}
	return newPassphrase(c, "password-file")
}

func saveKey(key *aetherweave.Key, path, passphrase string) (keyFile, error) {
	if err := key.Save(path, passphrase); errors.Is(err, fs.ErrExist) {
		return keyFile{}, withCode(codeKeyExists, err)
	} else if err != nil {
		return keyFile{}, err
	}
	if _, err := aetherweave.LoadKey(path, passphrase); err != nil {
		return keyFile{}, failf(codeKey, "the new key does not open, so do not stake with it: %w", err)
	}
	return keyFile{Key: key, path: path, passphrase: passphrase}, nil
}

// newKeys makes a directory of keys. It names each file after its index, so that a second run knows which are missing.
func newKeys(c *cli.Context, source keySource) error {
	dir, err := required(c, "keys")
	if err != nil {
		return err
	}
	if c.Uint("count") < 1 || c.Uint("count") > maxNewKeys || c.String("key") != "" {
		return failf(codeUsage, "--keys goes with a --count from 1 to %d, and without --key", maxNewKeys)
	}
	passphrase, err := optionalPassphrase(c)
	if err != nil {
		return err
	}
	var files []keyFile
	for i := range uint32(c.Uint("count")) {
		if c.Err() != nil {
			return errInterrupted
		}
		index := uint32(c.Uint("index")) + i
		key, err := source(index)
		if err != nil {
			return err
		}
		file, err := ensureKey(c, key, filepath.Join(dir, fmt.Sprintf("key-%03d.json", index)), passphrase)
		if err != nil {
			return err
		}
		files = append(files, file)
	}
	if c.IsSet("mnemonic-file") {
		note(c, "These are the mnemonic's keys %d to %d. For other nodes, go on with --index %d.", c.Uint("index"), c.Uint("index")+c.Uint("count")-1, c.Uint("index")+c.Uint("count"))
	}
	note(c, "Run each key on one node and one network only: a second would risk its stake.")
	return reportKeys(c, files)
}

// ensureKey saves a key at path. If a file is there already, it keeps that file, provided that this run could have made
// it.
func ensureKey(c *cli.Context, key *aetherweave.Key, path, passphrase string) (keyFile, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return saveKey(key, path, passphrase)
	}
	file, err := openKey(path, func() (string, error) { return passphrase, nil })
	switch {
	case err != nil:
		return file, err
	case c.IsSet("mnemonic-file") && file.NetPk() != key.NetPk():
		return file, failf(codeKeyExists, "%s is not from this mnemonic and account, and a key is never overwritten", path)
	case file.passphrase != passphrase:
		return file, failf(codeKeyExists, "%s is not encrypted, and a key is never overwritten: 'aetherweave key reseal' encrypts it", path)
	}
	return file, nil
}

// newMnemonic makes a mnemonic. It writes the words to a file, which keeps them out of a terminal's history.
func newMnemonic(c *cli.Context) error {
	path, err := required(c, "mnemonic-file")
	if err != nil {
		return err
	}
	entropy, err := bip39.NewEntropy(mnemonicBits)
	if err != nil {
		return err
	}
	phrase, err := bip39.NewMnemonic(entropy)
	if err != nil {
		return err
	}
	if err := createFile(path, []byte(phrase+"\n")); err != nil {
		return err
	}
	note(c, "Whoever has these words has every key that is made from them. Back them up, and keep the file off the nodes.")
	return report(c, map[string]string{"path": path}, row{"File", path})
}
