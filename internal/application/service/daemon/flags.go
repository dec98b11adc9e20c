package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/typed"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// DefaultDegree is how many overlay peers a node wants.
const DefaultDegree = 32

// Flags defines and reads the flags that both programs have. The beacon node puts a prefix before each name.
type Flags struct {
	Prefix, Category string
}

// List returns the flags' definitions.
func (f Flags) List() []cli.Flag {
	text := func(name, value, usage string) *cli.StringFlag {
		return &cli.StringFlag{Name: f.Prefix + name, Category: f.Category, Value: value, Usage: usage}
	}
	toggle := func(name, usage string) cli.Flag {
		return &cli.BoolFlag{Name: f.Prefix + name, Category: f.Category, Usage: usage}
	}
	number := func(name string, value int, usage string) cli.Flag {
		return &cli.IntFlag{Name: f.Prefix + name, Category: f.Category, Value: value, Usage: usage}
	}
	share := func(name string, value float64, usage string) cli.Flag {
		return &cli.Float64Flag{Name: f.Prefix + name, Category: f.Category, Value: value, Usage: usage}
	}
	key := text("key", "", "Key file, from 'aetherweave key new'. Never run two nodes with one key.")
	key.DefaultText = "DATADIR/aetherweave/key.json, made if missing"
	provingKeys := text("proving-keys", "", "Directory with a ceremony's keys.")
	provingKeys.DefaultText = "the development keys"

	hostPort := &cli.IntFlag{
		Name: f.Prefix + "host-port", Category: f.Category, DefaultText: "the port that it listens on",
		Usage: "The outside TCP port to advertise for heartbeats, if a router forwards another.",
	}

	return []cli.Flag{
		key,
		text("key-password-file", "", "File with the passphrase of an encrypted key."),
		toggle("allow-readable-key", "Do not warn that others can read the key file, for a mount whose mode cannot be changed."),
		text("seed-mode", "private", "What responders learn of the private table: private or full (nothing), or open (its seed)."),
		share("theta", 0.75, "A round is flagged when at most this share of the expected records is heard."),
		number("degree", DefaultDegree, "How many overlay peers to draw by lottery. The node adds a spare one for every 16."),
		share("cpu-share", 0.5, "How much of one core discovery may take before it turns callers away, strangers first."),
		toggle("allow-private", "Dial loopback and private addresses found in records, as a devnet must."),
		provingKeys,
		toggle("allow-dev-keys", "Use the development proving keys on a public chain, though their maker could forge stake."),
		hostPort,
		text("status-host", "127.0.0.1", "Address that serves /aetherweave/v1/status."),
		number("status-port", 3600, "Port that serves /aetherweave/v1/status."),
		text("wallet", "", "geth keystore or hex key file that pays for slashing cheaters. Do not use the wallet that staked."),
		text("wallet-password-file", "", "File with the password of the wallet's keystore."),
		text("signer", "", "URL of an external signer, such as Web3Signer or Clef, in place of a wallet file. It may be a file that holds the URL."),
		text("signer-address", "", "The signer's account that pays for slashing cheaters."),
		text("max-gas-price", "100gwei", "The most that a slash may pay for a unit of gas."),
	}
}

// Read checks the flags, and the program's own contract flag, and returns their settings. The program must still set
// Dial and Node.Listen, and call LoadKey.
func (f Flags) Read(c *cli.Context, dataDir string, log *slog.Logger) (s Settings, err error) {
	// Refuse a 0, which the library would take as a request for the default.
	for _, name := range []string{"theta", "cpu-share"} {
		if c.Float64(f.Prefix+name) == 0 {
			return s, fmt.Errorf("--%s%s must be above 0", f.Prefix, name)
		}
	}
	if c.Int(f.Prefix+"degree") < 1 {
		return s, fmt.Errorf("--%sdegree must be at least 1", f.Prefix)
	}
	s.Node = aetherweave.Config{
		DataDir:               filepath.Join(dataDir, "aetherweave"),
		AllowPrivateAddresses: c.Bool(f.Prefix + "allow-private"),
		AllowDevelopmentKeys:  c.Bool(f.Prefix + "allow-dev-keys"),
		SeedMode:              aetherweave.SeedMode(c.String(f.Prefix + "seed-mode")),
		CPUShare:              c.Float64(f.Prefix + "cpu-share"),
		Theta:                 c.Float64(f.Prefix + "theta"),
		Logger:                log,
	}
	s.Node.Contract, err = typed.Address(c.String(f.Prefix + "contract"))
	if err != nil {
		return s, fmt.Errorf("--%scontract: %w", f.Prefix, err)
	}
	if dir := c.String(f.Prefix + "proving-keys"); dir != "" {
		s.Node.ProvingKeys = os.DirFS(dir)
	}
	if c.IsSet(f.Prefix + "host-port") {
		if s.HostPort, err = f.Port(c, "host-port"); err != nil {
			return s, err
		}
	}
	if s.StatusAddress, err = f.StatusAddress(c); err != nil {
		return s, err
	}
	return s, f.loadWallet(c, &s)
}

// StatusAddress is where the status is served.
func (f Flags) StatusAddress(c *cli.Context) (string, error) {
	port, err := f.Port(c, "status-port")
	return net.JoinHostPort(c.String(f.Prefix+"status-host"), strconv.Itoa(int(port))), err
}

// Port reads a flag that holds a port. It refuses 0, because nobody would know which port the system had chosen.
func (f Flags) Port(c *cli.Context, name string) (uint16, error) {
	port := c.Int(f.Prefix + name)
	if port < 1 || port > 65535 {
		return 0, fmt.Errorf("--%s%s is %d, and must be from 1 to 65535", f.Prefix, name, port)
	}
	return uint16(port), nil
}

// KeyPath is the key's file, which may not exist yet.
func (f Flags) KeyPath(c *cli.Context, s *Settings) string {
	return cmp.Or(c.String(f.Prefix+"key"), filepath.Join(s.Node.DataDir, "key.json"))
}

// OpenKey opens the node's key. Unlike LoadKey, it never makes one.
func (f Flags) OpenKey(c *cli.Context, s *Settings) (*aetherweave.Key, error) {
	passphrase, err := f.password(c, "key-password-file")
	if err != nil {
		return nil, err
	}
	return f.openKey(f.KeyPath(c, s), passphrase)
}

func (f Flags) openKey(path, passphrase string) (*aetherweave.Key, error) {
	key, err := aetherweave.LoadKey(path, passphrase)
	if errors.Is(err, aetherweave.ErrPassphraseNeeded) {
		return nil, fmt.Errorf("%w: set --%skey-password-file", err, f.Prefix)
	}
	return key, err
}

// LoadKey opens the node's key, and first makes one if the default file is missing. Call it after every other check, so
// that a start that fails leaves no new key.
func (f Flags) LoadKey(c *cli.Context, s *Settings) error {
	passphrase, err := f.password(c, "key-password-file")
	if err != nil {
		return err
	}
	path := f.KeyPath(c, s)
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) && c.String(f.Prefix+"key") == "" {
		s.Node.Logger.Info("Making a key. The node is a guest until you stake it with 'aetherweave stake deposit'", "path", path)
		if err := aetherweave.GenerateKey().Save(path, passphrase); err != nil {
			return err
		}
	}
	// Open even a new key from its file, because only a key that was read from its file is locked.
	s.Node.Key, err = f.openKey(path, passphrase)
	if err == nil && othersCanRead(path) && !c.Bool(f.Prefix+"allow-readable-key") {
		s.Node.Logger.Warn("Other users can read the key file: chmod 600 it", "path", path)
	}
	return err
}

func othersCanRead(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().Perm()&0o077 != 0
}

func (f Flags) loadWallet(c *cli.Context, s *Settings) (err error) {
	s.MaxGasPrice, err = units.ParseAmount(c.String(f.Prefix + "max-gas-price"))
	if err != nil {
		return fmt.Errorf("--%smax-gas-price: %w", f.Prefix, err)
	}
	path := c.String(f.Prefix + "wallet")
	remote := c.String(f.Prefix+"signer")+c.String(f.Prefix+"signer-address") != ""
	switch {
	case remote && path != "":
		return fmt.Errorf("give --%swallet or --%ssigner, not both", f.Prefix, f.Prefix)
	case remote:
		s.Wallet, err = f.remoteSigner(c)
	case path != "":
		s.Wallet, err = f.localSigner(c, path)
	}
	return err
}

func (f Flags) localSigner(c *cli.Context, path string) (wallet.Local, error) {
	key, err := wallet.Load(path, func() (string, error) {
		if c.String(f.Prefix+"wallet-password-file") == "" {
			return "", fmt.Errorf("it is encrypted: set --%swallet-password-file", f.Prefix)
		}
		return f.password(c, "wallet-password-file")
	})
	return wallet.Local{Key: key}, err
}

func (f Flags) remoteSigner(c *cli.Context) (signer wallet.Remote, err error) {
	if signer.URL, err = endpoint.URL(c.String(f.Prefix + "signer")); err != nil {
		return signer, fmt.Errorf("--%ssigner: %w", f.Prefix, err)
	}
	if signer.Account, err = typed.Address(c.String(f.Prefix + "signer-address")); err != nil {
		return signer, fmt.Errorf("--%ssigner-address: %w", f.Prefix, err)
	}
	return signer, nil
}

func (f Flags) password(c *cli.Context, name string) (string, error) {
	if path := c.String(f.Prefix + name); path != "" {
		return textfile.ReadPassword(path)
	}
	return "", nil
}
