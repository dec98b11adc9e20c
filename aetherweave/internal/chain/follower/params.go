package follower

import (
	"math/big"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// Epoch is the number of a stake epoch.
type Epoch uint64

// Params is what the contract fixes for a network.
type Params struct {
	ChainID       *big.Int
	Network       wire.NetworkID
	Start         time.Time
	EpochLength   time.Duration
	Freeze        time.Duration
	RoundLength   time.Duration
	RecordExpiry  time.Duration
	TableFactor   float64
	AcceptedRoots Epoch
	KeysHash      [32]byte
	Version       staking.Version
}

func newParams(chainID *big.Int, network wire.NetworkID, p contracts.StakingParameters) Params {
	seconds := func(n uint32) time.Duration { return time.Duration(n) * time.Second }
	return Params{
		ChainID:       chainID,
		Network:       network,
		Start:         time.Unix(int64(p.StartTime), 0),
		EpochLength:   seconds(p.EpochLength),
		Freeze:        seconds(p.FreezeLength),
		RoundLength:   seconds(p.RoundLength),
		RecordExpiry:  seconds(p.RecordExpiry),
		TableFactor:   float64(p.TableFactor),
		AcceptedRoots: Epoch(p.AcceptedRoots),
		KeysHash:      p.VerifyingKeysHash,
	}
}

func (p *Params) epochAt(t time.Time) Epoch {
	return Epoch(max(t.Sub(p.Start), 0) / p.EpochLength)
}

// minus returns e - n, or 0 if that would be negative.
func (e Epoch) minus(n Epoch) Epoch { return e - min(e, n) }
