package options

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/flags"
	"github.com/OffchainLabs/prysm/v6/network"
	"github.com/OffchainLabs/prysm/v6/network/authorization"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/endpoint"
	"github.com/aetherweave/aetherweave/internal/textfile"
)

// Dialer connects to the endpoint that the contract is read from.
type Dialer func(context.Context) (*rpc.Client, error)

func (o *Options) parseEndpoint(c *cli.Context) error {
	if location := c.String(rpcFlag.Name); location != "" {
		url, err := endpoint.URL(location)
		if err != nil {
			return fmt.Errorf("--%s: %w", rpcFlag.Name, err)
		}
		// Another party's endpoint gets neither the JWT nor the headers.
		o.Dial = func(ctx context.Context) (*rpc.Client, error) { return rpc.DialContext(ctx, url) }
		return nil
	}

	engine := network.HttpEndpoint(c.String(flags.ExecutionEngineEndpoint.Name))
	headers := http.Header{}
	if engine.Auth.Method == authorization.Basic {
		headers.Set("Authorization", "Basic "+engine.Auth.Value)
	}
	for header := range strings.SplitSeq(c.String(flags.ExecutionEngineHeaders.Name), ",") {
		if name, value, ok := strings.Cut(header, "="); ok {
			headers.Set(name, value)
		}
	}
	if path := c.String(flags.ExecutionJWTSecretFlag.Name); path != "" {
		secret, err := readJWTSecret(path)
		if err != nil {
			return fmt.Errorf("--%s: %w", flags.ExecutionJWTSecretFlag.Name, err)
		}
		// Prysm's client signs a fresh token for each request, as the 60 s limit on their age needs.
		engine.Auth = network.AuthorizationData{Method: authorization.Bearer, Value: string(secret), JwtId: c.String(flags.JwtId.Name)}
	}
	o.Dial = func(ctx context.Context) (*rpc.Client, error) {
		return network.NewExecutionRPCClient(ctx, engine, headers)
	}
	return nil
}

func readJWTSecret(path string) ([]byte, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	secret, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(text), "0x"))
	if err != nil {
		return nil, errors.New("the file is not hex")
	}
	return secret, nil
}
