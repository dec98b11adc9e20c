package cli

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/rpc"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/flagfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/flagpath"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

const beaconPrefix = "aetherweave-"

var (
	// nodeFlagFor maps a flag of Prysm to the flag of 'aetherweave node' that does the same.
	nodeFlagFor = map[string]string{
		"datadir": "datadir", "jwt-secret": "jwt-secret", "p2p-host-ip": "host-ip", "p2p-host-dns": "host-dns", "bootstrap-node": "contact",
	}
	// beaconOnly are the beacon node's own flags that 'aetherweave node' lacks.
	beaconOnly = []string{"port", "forgive-every", "unhealthy-on-alarm", "reference-api"}
)

// beaconConfig is a config file of beacon-chain. The doctor reads the flags that affect discovery, and ignores the
// rest.
type beaconConfig struct {
	path     string
	settings []flagfile.Setting
}

// isForBeaconNode reports whether a file has a flag of beacon-chain, and none that only 'aetherweave node' has.
func isForBeaconNode(settings []flagfile.Setting) bool {
	has := func(names ...string) bool {
		return slices.ContainsFunc(settings, func(s flagfile.Setting) bool { return slices.Contains(names, s.Plain()) })
	}
	prefixed := slices.ContainsFunc(settings, func(s flagfile.Setting) bool { return strings.HasPrefix(s.Plain(), beaconPrefix) })
	return (prefixed || has("accept-terms-of-use", "execution-endpoint", "bootstrap-node", "jwt-secret")) && !has("contract", "rpc")
}

// apply translates the file's settings into the equivalent flags of 'aetherweave node', and sets those on c.
func (b *beaconConfig) apply(c *cli.Context) error {
	if err := ignoreEnvironment(c); err != nil {
		return err
	}
	for _, setting := range b.settings {
		name, err := nodeFlagOf(setting)
		if err == nil && name != "" {
			err = flagfile.Setting{Name: name, Value: setting.Value}.Apply(c)
		}
		if err != nil {
			return setting.Fault(b.path, err)
		}
	}
	if c.IsSet("listen") {
		return nil
	}
	return c.Set("listen", net.JoinHostPort(b.value("p2p-local-ip"), cmp.Or(b.value(beaconPrefix+"port"), "13100")))
}

// ignoreEnvironment unsets the values that came from AETHERWEAVE_RPC and AETHERWEAVE_CONTRACT, because beacon-chain
// does not read those variables.
func ignoreEnvironment(c *cli.Context) error {
	c.Generic("rpc").(*endpointList).fromEnvironment = ""
	if c.String("contract") != os.Getenv("AETHERWEAVE_CONTRACT") {
		return nil
	}
	return c.Set("contract", "")
}

// nodeFlagOf returns the flag of 'aetherweave node' that matches a setting, or "" if there is none. It fails for an
// aetherweave flag that beacon-chain would refuse.
func nodeFlagOf(setting flagfile.Setting) (string, error) {
	plain := setting.Plain()
	if !strings.HasPrefix(plain, "aetherweave") {
		return nodeFlagFor[setting.Name], nil
	}
	name := strings.TrimPrefix(plain, beaconPrefix)
	shared := name == "contract" || name == "rpc" || hasFlag(nodeFlags.List(), name)
	switch {
	case !shared && !slices.Contains(beaconOnly, name):
		return "", errors.New("is not a flag: see 'beacon-chain --help'")
	case plain != setting.Name:
		return "", fmt.Errorf("should be %q", plain)
	case !shared:
		return "", nil
	}
	return name, nil
}

// value returns the file's value for a flag, or "" if the file does not set it.
func (b *beaconConfig) value(name string) string {
	i := slices.IndexFunc(b.settings, func(s flagfile.Setting) bool { return s.Name == name })
	if i < 0 {
		return ""
	}
	return strings.TrimSpace(b.settings[i].Value.Value)
}

// problem says what in the file keeps the beacon node from starting, or from running AetherWeave.
func (b *beaconConfig) problem() error {
	var problems []error
	if slices.Contains([]string{"false", "no", "off"}, strings.ToLower(b.value("accept-terms-of-use"))) {
		problems = append(problems, errors.New("read Prysm's terms of use, and set accept-terms-of-use to true"))
	}
	if b.value(beaconPrefix+"contract") == "" {
		problems = append(problems, errors.New("set aetherweave-contract, without which the node is stock Prysm"))
	}
	if mode := b.value("discovery"); !slices.Contains([]string{"", "aetherweave", "hybrid"}, mode) {
		problems = append(problems, fmt.Errorf("discovery is %q, and AetherWeave needs aetherweave or hybrid", mode))
	}
	return errors.Join(problems...)
}

// dialEngine returns a dialler for the engine API, which the beacon node uses when it has no --aetherweave-rpc.
func (b *beaconConfig) dialEngine(c *cli.Context) func(context.Context) (*rpc.Client, error) {
	engine := endpoint.ParseEngine(cmp.Or(flagpath.Expand(b.value("execution-endpoint")), "http://localhost:8551"))
	// The default is the jwt.hex beside the config file, because the systemd unit passes that one.
	secret, fault := readJWTSecret(cmp.Or(c.String("jwt-secret"), filepath.Join(filepath.Dir(b.path), "jwt.hex")))
	if fault == nil {
		engine.Secret = secret
	}
	return func(ctx context.Context) (*rpc.Client, error) {
		if fault != nil && c.String("jwt-secret") != "" {
			return nil, fmt.Errorf("--jwt-secret: %w", fault)
		}
		return engine.Dial(ctx)
	}
}

func readJWTSecret(path string) ([]byte, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	secret, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(text), "0x"))
	if err != nil || len(secret) == 0 {
		return nil, errors.New("the file is not hex")
	}
	return secret, nil
}
