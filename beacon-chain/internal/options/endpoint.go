package options

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"time"

	prysmexecution "github.com/OffchainLabs/prysm/v6/beacon-chain/execution"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/execution"
	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/io/file"
	"github.com/OffchainLabs/prysm/v6/network"
	"github.com/OffchainLabs/prysm/v6/network/authorization"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// secretTimeout is how long the node waits for the JWT secret's file to appear.
const secretTimeout = 30 * time.Second

// Dialer connects to the endpoint that the contract is read from.
type Dialer func(context.Context) (*rpc.Client, error)

// Engine is the execution endpoint. It holds Prysm's options for it, and a dialer for reading the contract through it.
type Engine struct {
	Prysm []prysmexecution.Option
	dial  Dialer
}

// ParseEngine reads the flags of the execution endpoint as Prysm does. It reads the JWT secret only once, because its
// file may be a pipe.
func ParseEngine(c *cli.Context) (*Engine, error) {
	target := network.HttpEndpoint(c.String(flags.ExecutionEngineEndpoint.Name))
	endpoint.Conceal(target.Url)
	endpoint.ConcealText(target.Auth.Value)
	headers := engineHeaders(c, target)

	if path := c.String(flags.ExecutionJWTSecretFlag.Name); path != "" {
		secret, err := readJWTSecret(c.Context, path)
		if err != nil {
			return nil, fmt.Errorf("--%s: %w", flags.ExecutionJWTSecretFlag.Name, err)
		}
		done, err := pipeToPrysm(c, flags.ExecutionJWTSecretFlag.Name, hex.EncodeToString(secret))
		if err != nil {
			return nil, err
		}
		defer done()
		// Prysm's client signs a fresh token for each request, since a token is valid for only 60 s.
		target.Auth = network.AuthorizationData{Method: authorization.Bearer, Value: string(secret), JwtId: c.String(flags.JwtId.Name)}
	}

	options, err := execution.FlagOptions(c)
	dial := func(ctx context.Context) (*rpc.Client, error) {
		return network.NewExecutionRPCClient(ctx, target, headers)
	}
	return &Engine{Prysm: options, dial: dial}, err
}

func engineHeaders(c *cli.Context, target network.Endpoint) http.Header {
	headers := http.Header{}
	if target.Auth.Method == authorization.Basic {
		headers.Set("Authorization", "Basic "+target.Auth.Value)
	}
	for header := range strings.SplitSeq(c.String(flags.ExecutionEngineHeaders.Name), ",") {
		if name, value, ok := strings.Cut(header, "="); ok {
			headers.Set(name, value)
		}
	}
	return headers
}

func readJWTSecret(ctx context.Context, path string) ([]byte, error) {
	// Prysm expands variables in this path too.
	path, err := file.ExpandPath(path)
	if err != nil {
		return nil, err
	}
	awaitFile(ctx, path)
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	secret, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(text), "0x"))
	switch {
	case err != nil:
		return nil, errors.New("the file is not hex")
	case len(secret) == 0:
		return nil, errors.New("the file is empty")
	}
	return secret, nil
}

// awaitFile waits up to secretTimeout for a file to exist. An execution client that starts together with the node needs
// time to write its secret.
func awaitFile(ctx context.Context, path string) {
	ctx, cancel := context.WithTimeout(ctx, secretTimeout)
	defer cancel()
	missing := func() bool {
		_, err := os.Stat(path)
		return errors.Is(err, fs.ErrNotExist)
	}
	if !missing() {
		return
	}
	log.WithField("path", path).Warnf("There is no JWT secret yet: waiting %s for the execution client to write it", secretTimeout)
	for wait.For(ctx, time.Second) {
		if !missing() {
			return
		}
	}
}

func (o *Options) parseEndpoint(c *cli.Context) error {
	location := c.String(rpcFlag.Name)
	if location == "" {
		return nil
	}
	url, err := endpoint.URL(location)
	if err != nil {
		return fmt.Errorf("--%s: %w", rpcFlag.Name, err)
	}
	// This endpoint may be a third party's, so it is sent neither the JWT nor the execution endpoint's headers.
	o.Dial = func(ctx context.Context) (*rpc.Client, error) { return endpoint.Dial(ctx, url) }
	return nil
}

func (o *Options) parseReference(c *cli.Context) error {
	if c.String(referenceFlag.Name) == "" {
		return nil
	}
	url, err := endpoint.URL(c.String(referenceFlag.Name))
	if err != nil {
		return fmt.Errorf("--%s: %w", referenceFlag.Name, err)
	}
	base, err := endpoint.ParseBase(url, "/eth/v")
	if err != nil {
		return fmt.Errorf("--%s: %w", referenceFlag.Name, err)
	}
	o.ReferenceAPI = &base
	return nil
}
