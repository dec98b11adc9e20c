package slasher

import (
	"encoding/json"
	"math/big"
	"os"
	"path/filepath"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/aetherweave/aetherweave/internal/base/durable"
)

const flightVersion = 1

// inFlight is the last transaction that a pool has taken, or has refused for one that it holds. After a
// restart it tells the price to beat.
type inFlight struct {
	Version int                `json:"version"`
	From    common.Address     `json:"from"`
	Block   uint64             `json:"block"`
	Tx      *types.Transaction `json:"tx"`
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

// rival returns the flight if it is for that nonce.
func (s *Slasher) rival(chainID *big.Int, nonce uint64) *inFlight {
	flight := s.loadFlight()
	if flight == nil || flight.Tx.Nonce() != nonce || flight.From != s.address() || flight.Tx.ChainId().Cmp(chainID) != 0 {
		return nil
	}
	return flight
}

func (s *Slasher) saveFlight(flight inFlight) error {
	flight.Version = flightVersion
	data, err := json.Marshal(flight)
	if err != nil {
		return err
	}
	return durable.Replace(s.flightPath(), append(data, '\n'))
}
