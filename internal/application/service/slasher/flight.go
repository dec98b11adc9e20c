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

// inFlight is the last transaction that a pool may have taken. It tells the slasher's own from any other of the
// wallet, also after a restart.
type inFlight struct {
	Version int                `json:"version"`
	From    common.Address     `json:"from"`
	Block   uint64             `json:"block"`
	Tx      *types.Transaction `json:"tx"`
	// Replaces is the one that the pool still holds if Tx has not arrived.
	Replaces *common.Hash `json:"replaces,omitempty"`
}

func (s *Slasher) flightPath() string { return filepath.Join(s.Dir, "slash-in-flight.json") }

// loadFlight takes a damaged file for none. The evidence is kept elsewhere, so only the price is lost.
func (s *Slasher) loadFlight() *inFlight {
	var flight inFlight
	data, err := os.ReadFile(s.flightPath())
	if err != nil || json.Unmarshal(data, &flight) != nil || flight.Version != flightVersion || flight.Tx == nil {
		return nil
	}
	return &flight
}

// ownPending returns the slasher's transaction of that nonce if the pool holds one, and the block in which it was sent.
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
