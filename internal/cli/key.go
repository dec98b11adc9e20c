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
	return &cli.Command{Name: "key", Usage: "make and inspect a node's key", Subcommands: []*cli.Command{
		{
			Name: "new", Usage: "make a key; an existing file is never overwritten", Action: newKey,
			Flags: append(keyFlags(), &cli.BoolFlag{Name: "encrypt", Usage: "ask for a passphrase (--password-file also encrypts)"}),
		},
		{Name: "show", Usage: "print a key's public identities", Flags: keyFlags(), Action: showKey},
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
	passphrase, err := newPassphrase(c)
	if err != nil {
		return err
	}
	key := aetherweave.GenerateKey()
	if err := key.Save(keyPath(c), passphrase); err != nil {
		return err
	}
	note(c, "Run this key on one node only: two would get its stake slashed.")
	return reportKey(c, key)
}

func newPassphrase(c *cli.Context) (string, error) {
	if !c.Bool("encrypt") && c.String("password-file") == "" {
		return "", nil
	}
	first, err := password(c, "password-file", "New passphrase")
	if err != nil || c.String("password-file") != "" {
		return first, err
	}
	second, err := password(c, "password-file", "Repeat it")
	if err == nil && first != second {
		err = errors.New("the passphrases differ")
	}
	return first, err
}

func showKey(c *cli.Context) error {
	key, err := loadKey(c)
	if err != nil {
		return err
	}
	return reportKey(c, key)
}

func loadKey(c *cli.Context) (*aetherweave.Key, error) {
	key, err := aetherweave.LoadKey(keyPath(c), "")
	if !errors.Is(err, aetherweave.ErrPassphraseNeeded) {
		return key, err
	}
	passphrase, err := password(c, "password-file", "Passphrase of "+keyPath(c))
	if err != nil {
		return nil, err
	}
	return aetherweave.LoadKey(keyPath(c), passphrase)
}

func reportKey(c *cli.Context, key *aetherweave.Key) error {
	result := struct {
		Path    string      `json:"path"`
		NetPk   string      `json:"net_pk"`
		PeerID  string      `json:"peer_id"`
		StakeID common.Hash `json:"stake_id"`
	}{keyPath(c), key.NetPk().String(), key.NetPk().PeerID().String(), key.StakeID()}
	return report(c, result,
		row{"File", result.Path}, row{"Network key", result.NetPk}, row{"Peer ID", result.PeerID},
		row{"Stake ID", result.StakeID.Hex() + "  (never publish it beside the other two)"})
}
