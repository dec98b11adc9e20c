// Package hooks lets tests, benchmarks and package adversary replace parts of a node.
package parts

import (
	cryptorand "crypto/rand"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Set is the replaceable parts.
type Set struct {
	Now         func() time.Time
	Entropy     func() core.Entropy
	NewVerifier func(verifier.Config) core.Crypto
	Issue       func(honest *Issuer, plan core.Plan, record *wire.NetRecord) ([]*wire.Credentials, error)
	// Respond may alter a response before it is sent.
	Respond func(response *wire.Response)
	// Sent is told when a round's calls have all ended. idle reports whether their records have all been
	// checked.
	Sent func(round wire.Round, idle func() bool)
}

// Honest returns the parts of an ordinary node.
func Honest() Set {
	return Set{
		Now:         time.Now,
		Entropy:     drawEntropy,
		NewVerifier: func(cfg verifier.Config) core.Crypto { return verifier.New(cfg) },
		Issue:       (*Issuer).Issue,
		Respond:     func(*wire.Response) {},
		Sent:        func(wire.Round, func() bool) {},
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
