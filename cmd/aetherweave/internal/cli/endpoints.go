package cli

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/standalone"
	"github.com/aetherweave/aetherweave/internal/foundation/base/flagpath"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

const (
	defaultEndpoint  = "http://127.0.0.1:8545"
	endpointVariable = "AETHERWEAVE_RPC"
)

// endpointsFlag is the node's --rpc, which can be repeated. A plain cli.StringSliceFlag would split a URL at its
// commas.
type endpointsFlag struct{ *cli.StringSliceFlag }

func newEndpointsFlag() cli.Flag {
	return endpointsFlag{&cli.StringSliceFlag{
		Name: "rpc", EnvVars: []string{endpointVariable}, DefaultText: defaultEndpoint,
		Usage: "JSON-RPC `URL`, or a file that holds it; repeat for endpoints to fall back on",
	}}
}

// Apply implements cli.Flag.
func (f endpointsFlag) Apply(set *flag.FlagSet) error {
	list := &endpointList{fromEnvironment: flagpath.Expand(strings.TrimSpace(os.Getenv(endpointVariable)))}
	f.HasBeenSet = list.fromEnvironment != ""
	set.Var(list, f.Name, f.Usage)
	return nil
}

// endpointList is the value of an endpointsFlag.
type endpointList struct {
	given           []string
	fromEnvironment string
}

// Set adds an endpoint. It ignores a blank value, which counts as unset.
func (l *endpointList) Set(value string) error {
	value = strings.TrimSpace(value)
	if strings.HasPrefix(value, "--") {
		return errors.New("that is the next flag: is a shell variable unset?")
	}
	if value != "" {
		l.given = append(l.given, flagpath.Expand(value))
	}
	return nil
}

// String returns "", because a URL may hold an API key.
func (*endpointList) String() string { return "" }

// Get returns the endpoints as a cli.StringSlice. That type tells the config file's reader that the flag takes a list.
func (l *endpointList) Get() any {
	if len(l.given) == 0 && l.fromEnvironment != "" {
		return *cli.NewStringSlice(l.fromEnvironment)
	}
	return *cli.NewStringSlice(l.given...)
}

func givenEndpoints(c *cli.Context) []string {
	list := c.Value("rpc").(cli.StringSlice)
	return list.Value()
}

func readEndpoints(c *cli.Context, cfg *standalone.Config) error {
	given := givenEndpoints(c)
	if len(given) == 0 {
		given = []string{defaultEndpoint}
	}
	var locations []string
	for i, text := range given {
		location, err := endpoint.URL(text)
		if err == nil && slices.Contains(locations, location) {
			err = errors.New("it is the same as an earlier one")
		}
		switch {
		case err == nil:
			locations = append(locations, location)
		case len(given) == 1:
			return fmt.Errorf("--rpc: %w", err)
		default:
			return fmt.Errorf("--rpc number %d: %w", i+1, err)
		}
	}
	cfg.UseEndpoints(locations)
	return nil
}
