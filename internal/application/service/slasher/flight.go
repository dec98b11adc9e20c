package slasher

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

const flightVersion = 1

// inFlight records the last slash transaction that a pool may have accepted. It lets the stake slasher tell its own
// transaction from others of the same wallet, even after a restart.
type inFlight struct {
	Version int                `json:"version"`
	From    common.Address     `json:"from"`
	Block   uint64             `json:"block"`
	Tx      *types.Transaction `json:"tx"`
	// Replaces is the transaction that Tx outbids. The pool still holds that one if Tx has not arrived.
	Replaces *common.Hash `json:"replaces,omitempty"`
}

func (s *Slasher) flightPath() string { return filepath.Join(s.Dir, "slash-in-flight.json") }

// loadFlight reads the transaction in flight, and returns nil if the file is missing or damaged. The evidence is stored
// elsewhere, so damage loses only the price.
func (s *Slasher) loadFlight() *inFlight {
	var flight inFlight
	data, err := os.ReadFile(s.flightPath())
	if err != nil || json.Unmarshal(data, &flight) != nil || flight.Version != flightVersion || flight.Tx == nil {
		return nil
	}
	return &flight
}

// ownPending returns the stake slasher's transaction with that nonce if the pool holds one, and the block at which it
// was sent.
func (s *Slasher) ownPending(ctx context.Context, client *ethclient.Client, nonce uint64) (*types.Transaction, uint64) {
	flight := s.loadFlight()
	if flight == nil || flight.Tx.Nonce() != nonce || flight.From != s.address() {
		return nil, 0
	}
	for _, hash := range []*common.Hash{new(flight.Tx.Hash()), flight.Replaces} {
		if hash == nil {
			continue
		}
		if tx, _, err := client.TransactionByHash(ctx, *hash); err == nil {
			return tx, flight.Block
		}
	}
	return nil, 0
}

func (s *Slasher) saveFlight(flight inFlight) error {
	flight.Version = flightVersion
	data, err := json.Marshal(flight)
	if err != nil {
		return err
	}
	return durable.Replace(s.flightPath(), append(data, '\n'))
}
