package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	prysmcmd "github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"
	"golang.org/x/text/unicode/norm"

	"github.com/aetherweave/aetherweave/aetherweave"
)

func keyFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "key", Usage: "the node's key `FILE`", DefaultText: "DATADIR/aetherweave/key.json"},
		&cli.StringFlag{Name: "datadir", Usage: "the beacon node's data `DIR`", Value: prysmcmd.DefaultDataDir()},
		&cli.StringFlag{Name: "password-file", Usage: "`FILE` with the key's passphrase"},
	}
}

func keyCommand() *cli.Command {
	return &cli.Command{Name: "key", Usage: "make, inspect and encrypt a node's key", Subcommands: []*cli.Command{
		{
			Name: "new", Usage: "make a key; an existing file is never overwritten", Action: newKey,
			Flags: append(keyFlags(), &cli.BoolFlag{Name: "encrypt", Usage: "ask for a passphrase (--password-file also encrypts)"}),
		},
		{Name: "show", Usage: "print a key's public identities", Flags: keyFlags(), Action: showKey},
		{
			Name: "reseal", Usage: "encrypt a key's file anew, with the same passphrase or another", Action: resealKey,
			Flags: append(keyFlags(),
				&cli.BoolFlag{Name: "change", Usage: "ask for a new passphrase"},
				&cli.StringFlag{Name: "new-password-file", Usage: "`FILE` with a new passphrase"}),
		},
	}}
}

func keyPath(c *cli.Context) string {
	if path := c.String("key"); path != "" {
		return path
	}
	return filepath.Join(c.String("datadir"), "aetherweave", "key.json")
}

func newKey(c *cli.Context) error {
	// Save would refuse too, but only after the passphrase had been typed twice.
	if _, err := os.Lstat(keyPath(c)); err == nil {
		return fmt.Errorf("%s: %w, and a key is never overwritten", keyPath(c), fs.ErrExist)
	}
	var passphrase string
	if c.Bool("encrypt") || c.String("password-file") != "" {
		var err error
		if passphrase, err = newPassphrase(c, "password-file"); err != nil {
			return err
		}
	}
	key := aetherweave.GenerateKey()
	if err := key.Save(keyPath(c), passphrase); err != nil {
		return err
	}
	if _, err := aetherweave.LoadKey(keyPath(c), passphrase); err != nil {
		return fmt.Errorf("the new key does not open, so do not stake with it: %w", err)
	}
	note(c, "Run this key on one node and one network only: a second would risk its stake. Keep a copy of the file, and of the stake ID.")
	return reportKey(c, key, passphrase != "")
}

func newPassphrase(c *cli.Context, fileFlag string) (string, error) {
	first, err := password(c, fileFlag, "New passphrase")
	if err != nil || c.String(fileFlag) != "" {
		return first, err
	}
	return first, repeatPassphrase(c, first)
}

func repeatPassphrase(c *cli.Context, first string) error {
	second, err := askPassword(c, "Repeat it")
	if err == nil && norm.NFKD.String(first) != norm.NFKD.String(second) {
		err = errors.New("the passphrases differ, so nothing was written")
	}
	return err
}

// confirmAccents treats the passphrase of a weakly sealed key as a new one: opening the key has tested only part of it.
func confirmAccents(c *cli.Context, passphrase string) error {
	note(c, "This key opens whatever the accents in its passphrase are. From now on, each of them counts.")
	if _, ok := terminalOf(c); !ok {
		note(c, "WARNING: only the exact text of %s will open it. Keep that file until you have opened the key by typing.", c.String("password-file"))
		return nil
	}
	return repeatPassphrase(c, passphrase)
}

func showKey(c *cli.Context) error {
	key, passphrase, err := openKey(c)
	if err != nil {
		return err
	}
	return reportKey(c, key, passphrase != "")
}

func resealKey(c *cli.Context) error {
	key, passphrase, err := openKey(c)
	if err != nil {
		return err
	}
	switch {
	case passphrase == "" || c.Bool("change") || c.String("new-password-file") != "":
		passphrase, err = newPassphrase(c, "new-password-file")
	case key.WeaklySealed():
		err = confirmAccents(c, passphrase)
	}
	if err != nil {
		return err
	}
	if err := key.Reseal(keyPath(c), passphrase); err != nil {
		return err
	}
	if key, err = aetherweave.LoadKey(keyPath(c), passphrase); err != nil {
		return err
	}
	note(c, "Sealed anew. Older copies still open as they did, so replace your backups. At its next start the node needs this passphrase in --aetherweave-key-password-file.")
	return reportKey(c, key, true)
}

func loadKey(c *cli.Context) (*aetherweave.Key, error) {
	key, _, err := openKey(c)
	if err == nil && key.WeaklySealed() {
		note(c, "WARNING: %s is %s.", keyPath(c), sealings["weak"])
	}
	return key, err
}

// openKey also returns the passphrase, which is empty for a file that is not encrypted.
func openKey(c *cli.Context) (key *aetherweave.Key, passphrase string, err error) {
	key, err = aetherweave.LoadKey(keyPath(c), "")
	if errors.Is(err, fs.ErrNotExist) {
		return nil, "", fmt.Errorf("%w: give --key or --datadir, or make one with 'aetherweave key new'", err)
	}
	if !errors.Is(err, aetherweave.ErrPassphraseNeeded) {
		return key, "", err
	}
	if passphrase, err = password(c, "password-file", "Passphrase of "+keyPath(c)); err != nil {
		return nil, "", err
	}
	key, err = aetherweave.LoadKey(keyPath(c), passphrase)
	return key, passphrase, err
}

var sealings = map[string]string{
	"plain":     "not encrypted: 'aetherweave key reseal' encrypts it",
	"encrypted": "encrypted",
	"weak":      "weakly sealed, since it ignores part of its passphrase: run 'aetherweave key reseal'",
}

func reportKey(c *cli.Context, key *aetherweave.Key, encrypted bool) error {
	sealing := "plain"
	if key.WeaklySealed() {
		sealing = "weak"
	} else if encrypted {
		sealing = "encrypted"
	}
	result := struct {
		Path    string      `json:"path"`
		NetPk   string      `json:"net_pk"`
		PeerID  string      `json:"peer_id"`
		StakeID common.Hash `json:"stake_id"`
		Sealing string      `json:"sealing"`
	}{keyPath(c), key.NetPk().String(), key.NetPk().PeerID().String(), key.StakeID(), sealing}
	return report(c, result,
		row{"File", result.Path}, row{"Sealing", sealings[sealing]}, row{"Network key", result.NetPk}, row{"Peer ID", result.PeerID},
		row{"Stake ID", result.StakeID.Hex() + "  (never publish it beside the other two)"})
}
