package companion

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/ethereum/go-ethereum/p2p/enode"
)

// Examine checks the client's routes, chain and key, and gives it no peer. It returns the record that the
// node would publish, if there is one.
func Examine(ctx context.Context, cfg Config) (record *enode.Node, detail string, problem error) {
	cfg.Log = slog.New(slog.DiscardHandler)
	cfg.Publish = func(published *enode.Node) { record = published }
	c := &Companion{cfg: cfg, api: newAPI(cfg.BeaconAPI), peers: peerRecords{}, key: cfg.Key}
	client, err := c.look(ctx)
	if err != nil {
		return nil, "", err
	}
	// A client that has the route refuses a request that names no peer.
	if _, err := c.api.send(ctx, http.MethodPost, client.addRoute, []byte("{}")); errors.Is(err, errNoRoute) {
		return record, "", withHint(client, err)
	}
	detail = client.name + " has the routes and the chain"
	if cfg.KeyFile != "" {
		detail += ", and the key is its own"
	}
	return record, detail, c.Problem()
}
