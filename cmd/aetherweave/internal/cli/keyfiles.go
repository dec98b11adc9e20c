package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

// keyFile is a key that has been opened.
type keyFile struct {
	*aetherweave.Key
	path string
	// passphrase is empty for a file that is not encrypted.
	passphrase string
}

func keysFlag() cli.Flag {
	return &cli.StringFlag{Name: "keys", Usage: "a `DIR` of key files, which share one passphrase"}
}

func keyPath(c *cli.Context) string {
	if path := c.String("key"); path != "" {
		return path
	}
	return filepath.Join(c.String("datadir"), "aetherweave", "key.json")
}

// keyPaths lists the JSON files of --keys, or else the one key.
func keyPaths(c *cli.Context) (paths []string, err error) {
	dir := c.String("keys")
	switch {
	case dir == "" && c.IsSet("keys"):
		return nil, failf(codeUsage, "--keys is blank: name a directory")
	case dir == "":
		return []string{keyPath(c)}, nil
	case c.String("key") != "":
		return nil, failf(codeUsage, "give --key or --keys, not both")
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, failf(codeKey, "--keys: %w", err)
	}
	for _, entry := range entries {
		if name := entry.Name(); filepath.Ext(name) == ".json" && !strings.HasPrefix(name, ".") {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	if len(paths) == 0 {
		return nil, failf(codeKey, "--keys: %s has no .json file: make some with 'aetherweave key new --keys DIR --count N'", dir)
	}
	return paths, nil
}

// openKeys opens the keys that the flags name. It asks for a passphrase at most once.
func openKeys(c *cli.Context) (files []keyFile, err error) {
	paths, err := keyPaths(c)
	if err != nil {
		return nil, err
	}
	name := keyPath(c)
	if c.String("keys") != "" {
		name = "the keys in " + c.String("keys")
	}
	ask := sync.OnceValues(func() (string, error) { return password(c, "password-file", "Passphrase of "+name) })
	for _, path := range paths {
		file, err := openKey(path, ask)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}

func openKey(path string, askPassphrase func() (string, error)) (file keyFile, err error) {
	file.path = path
	file.Key, err = aetherweave.LoadKey(path, "")
	if errors.Is(err, fs.ErrNotExist) {
		return file, failf(codeKey, "%w: give --key or --datadir, or make one with 'aetherweave key new'", err)
	}
	if errors.Is(err, aetherweave.ErrPassphraseNeeded) {
		if file.passphrase, err = askPassphrase(); err == nil {
			file.Key, err = aetherweave.LoadKey(path, file.passphrase)
		}
	}
	return file, withCode(codeKey, err)
}

func (f keyFile) warnIfWeak(c *cli.Context) {
	if f.WeaklySealed() {
		note(c, "WARNING: %s is %s.", f.path, sealings["weak"])
	}
}

// createFile writes a new file. It never overwrites one, because the path may be that of a key.
func createFile(path string, data []byte) error {
	err := durable.Create(path, data)
	if errors.Is(err, fs.ErrExist) {
		return failf(codeFile, "%s: %w, and is not overwritten", path, fs.ErrExist)
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return nil
}
