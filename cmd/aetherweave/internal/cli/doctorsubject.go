package cli

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// examination is what the doctor has looked at, and what it has found.
type examination struct {
	subject  string
	findings []aetherweave.Finding
}

// examine checks the running node, unless the operator's flags describe a node whose settings are to be checked.
func examine(c *cli.Context) (examination, error) {
	tryFlags := describesNode(c)
	beacon, err := applyEitherConfigFile(c)
	if err != nil {
		return examination{}, fmt.Errorf("--config-file: %w", err)
	}
	// A config file describes a node only if it says where the key is. Otherwise a systemd unit supplies that.
	tryFlags = tryFlags || c.IsSet("datadir") || c.IsSet("key")
	e, err := examineNode(c, beacon, tryFlags)
	if beacon != nil {
		config := aetherweave.Finding{Name: "config", Detail: beacon.path + " is for beacon-chain", Problem: beacon.problem()}
		e.findings = slices.Insert(e.findings, 0, config)
	}
	return e, err
}

// describesNode reports whether the command line has a flag that only a node would use. Environment variables do not
// count.
func describesNode(c *cli.Context) bool {
	given := c.NumFlags()
	for _, name := range []string{"json", "config-file", "url", "status-host", "status-port"} {
		if c.IsSet(name) {
			given--
		}
	}
	return given > 0
}

// applyEitherConfigFile applies a config file of either program to c. It returns a beaconConfig only for a file of
// beacon-chain.
func applyEitherConfigFile(c *cli.Context) (*beaconConfig, error) {
	settings, err := readConfigFile(c)
	if err != nil {
		return nil, err
	}
	if !isForBeaconNode(settings) {
		return nil, applySettings(c, settings)
	}
	beacon := &beaconConfig{path: c.String("config-file"), settings: settings}
	if err := beacon.apply(c); err != nil {
		return nil, err
	}
	return beacon, settleFlags(c)
}

func examineNode(c *cli.Context, beacon *beaconConfig, tryFlags bool) (examination, error) {
	canTry := c.String("url") == "" && c.String("contract") != ""
	if canTry && tryFlags {
		return examineConfiguration(c, beacon)
	}
	address, err := nodeFlags.StatusAddress(c)
	if err != nil {
		return examination{}, err
	}
	address = cmp.Or(c.String("url"), address)
	status, err := readStatus(c, address)
	switch {
	case err == nil:
		return examination{"the running node at " + endpoint.Scrub(address), examineStatus(status)}, nil
	case canTry:
		return examineConfiguration(c, beacon)
	}
	fault := fmt.Errorf("%w: start the node, or give --url, or set --contract to have its flags and config file checked", err)
	return examination{"the status port at " + endpoint.Scrub(address), []aetherweave.Finding{{Name: "status", Problem: fault}}}, nil
}
