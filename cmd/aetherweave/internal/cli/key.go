package cli

import (
	"bytes"
	"errors"
	"os"

	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"
	"golang.org/x/text/unicode/norm"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/flagpath"
)

func keyFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "key", Usage: "the node's key `FILE`", DefaultText: "DATADIR/aetherweave/key.json"},
		&cli.StringFlag{Name: "datadir", Usage: "the beacon node's data `DIR`", Value: flagpath.DefaultDataDir()},
		&cli.StringFlag{Name: "password-file", Usage: "`FILE` with the key's passphrase"},
	}
}

func keyCommand() *cli.Command {
	return &cli.Command{Name: "key", Usage: "make, inspect and encrypt a node's key", Subcommands: []*cli.Command{
		{Name: "new", Usage: "make a key, or a directory of them; an existing file is never overwritten", Action: newKey, Flags: newKeyFlags()},
		{Name: "mnemonic", Usage: "make a BIP-39 mnemonic, from which 'key new' can derive any number of keys", Action: newMnemonic, Flags: []cli.Flag{
			&cli.StringFlag{Name: "mnemonic-file", Usage: "the new `FILE` to write its 24 words to"},
		}},
		{Name: "show", Usage: "print a key's public identities", Flags: append(keyFlags(), keysFlag()), Action: showKey},
		{
			Name: "reseal", Usage: "encrypt a key's file anew, with the same passphrase or another", Action: resealKey,
			Flags: append(keyFlags(),
				&cli.BoolFlag{Name: "change", Usage: "ask for a new passphrase"},
				&cli.StringFlag{Name: "new-password-file", Usage: "`FILE` with a new passphrase"}),
		},
	}}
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

// confirmAccents has the operator repeat the passphrase of a weakly sealed key, because opening such a key does not
// test the passphrase's accents. Without a terminal to ask on, it keeps a copy of the old file instead.
func confirmAccents(c *cli.Context, file keyFile) error {
	note(c, "This key opens whatever the accents in its passphrase are. From now on, each of them counts.")
	if _, ok := terminalOf(c); ok {
		return repeatPassphrase(c, file.passphrase)
	}
	old, err := os.ReadFile(file.path)
	if err != nil {
		return err
	}
	kept := file.path + ".weak"
	if earlier, _ := os.ReadFile(kept); !bytes.Equal(earlier, old) {
		if err := createFile(kept, old); err != nil {
			return err
		}
	}
	note(c, "WARNING: only the exact text of %s will open it, with any typing error in that. The old file is kept as %s. "+
		"Delete that once you have opened the new one by typing.", c.String("password-file"), kept)
	return nil
}

func showKey(c *cli.Context) error {
	files, err := openKeys(c)
	switch {
	case err != nil:
		return err
	case namesSeveral(c):
		return reportKeys(c, files)
	}
	return reportKey(c, files[0])
}

func resealKey(c *cli.Context) error {
	files, err := openKeys(c)
	if err != nil {
		return err
	}
	file := files[0]
	switch {
	case file.passphrase == "" || c.Bool("change") || c.String("new-password-file") != "":
		file.passphrase, err = newPassphrase(c, "new-password-file")
	case file.WeaklySealed():
		err = confirmAccents(c, file)
	}
	if err != nil {
		return err
	}
	if err := file.Reseal(file.path, file.passphrase); err != nil {
		return withCode(codeKey, err)
	}
	if file.Key, err = aetherweave.LoadKey(file.path, file.passphrase); err != nil {
		return withCode(codeKey, err)
	}
	note(c, "Sealed anew. Older copies still open as they did, so replace your backups. At its next start the node needs this passphrase in --aetherweave-key-password-file.")
	return reportKey(c, file)
}

var sealings = map[string]string{
	"plain":     "not encrypted: 'aetherweave key reseal' encrypts it",
	"encrypted": "encrypted",
	"weak":      "weakly sealed, since it ignores part of its passphrase: run 'aetherweave key reseal'",
}

type keyReport struct {
	Path    string      `json:"path"`
	NetPk   string      `json:"net_pk"`
	PeerID  string      `json:"peer_id"`
	StakeID common.Hash `json:"stake_id"`
	Sealing string      `json:"sealing"`
}

func (f keyFile) describe() keyReport {
	sealing := "plain"
	if f.WeaklySealed() {
		sealing = "weak"
	} else if f.passphrase != "" {
		sealing = "encrypted"
	}
	return keyReport{Path: f.path, NetPk: f.NetPk().String(), PeerID: f.NetPk().PeerID().String(), StakeID: f.StakeID(), Sealing: sealing}
}

func reportKey(c *cli.Context, file keyFile) error {
	r := file.describe()
	return report(c, r,
		row{"File", r.Path}, row{"Sealing", sealings[r.Sealing]}, row{"Network key", r.NetPk}, row{"Peer ID", r.PeerID},
		row{"Stake ID", r.StakeID.Hex() + "  (never publish it beside the other two)"})
}

func reportKeys(c *cli.Context, files []keyFile) error {
	var reports []keyReport
	rows := []row{{"File", "Stake ID"}}
	for _, file := range files {
		reports = append(reports, file.describe())
		rows = append(rows, row{file.path, file.StakeID().Hex()})
	}
	return report(c, map[string][]keyReport{"keys": reports}, rows...)
}
