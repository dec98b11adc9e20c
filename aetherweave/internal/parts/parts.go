// Package parts holds the replaceable parts of a node: its clock, its randomness, its cryptography and its conduct. An
// ordinary node has the Set that Honest returns. Tests replace parts to control a node, and package adversary replaces
// its conduct.
package parts

import (
	"context"
	cryptorand "crypto/rand"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// Set is one node's parts.
type Set struct {
	Now func() time.Time
	// AwaitPoll waits until the contract is to be read again. It returns false if ctx has ended.
	AwaitPoll func(ctx context.Context, interval time.Duration) bool
	Entropy   func() core.Entropy
	// NewVerifier is called twice: for the private table, and then for the gossip table.
	NewVerifier func(verifier.Config) core.Crypto
	Issue       func(honest *Issuer, plan core.Plan, record *wire.NetRecord) ([]*wire.Credentials, error)
	// Respond may alter a response before it is sent.
	Respond func(response *wire.Response)
	// FullQuota makes the node go on calling after its slice has filled, as in the paper.
	FullQuota bool
	// CallsEnded is called once a round's responses are in the gossip table, and RecordsChecked once they are in both
	// tables.
	CallsEnded, RecordsChecked func(wire.Round)
}

// Honest returns the parts of an ordinary node.
func Honest() Set {
	return Set{
		Now:         time.Now,
		AwaitPoll:   wait.For,
		Entropy:     drawEntropy,
		NewVerifier: func(cfg verifier.Config) core.Crypto { return verifier.New(cfg) },
		Issue:       (*Issuer).Issue,
		Respond:     func(*wire.Response) {},

		CallsEnded:     func(wire.Round) {},
		RecordsChecked: func(wire.Round) {},
	}
}

func drawEntropy() (entropy core.Entropy) {
	var choices [32]byte
	cryptorand.Read(choices[:])
	cryptorand.Read(entropy.GossipSeed[:])
	cryptorand.Read(entropy.PrivateSeed[:])
	entropy.Choices = rand.New(rand.NewChaCha8(choices))
	return entropy
}
