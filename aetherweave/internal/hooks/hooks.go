// Package hooks lets tests and package adversary replace parts of a node.
package hooks

import (
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/issuer"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

// Set is the replaceable parts.
type Set struct {
	Now   func() time.Time
	Issue func(honest *issuer.Issuer, plan core.Plan, record *wire.NetRecord) ([]*wire.Credentials, error)
	// Respond may alter a response before it is sent.
	Respond func(response *wire.Response)
	// Sent is told when a round's calls have all ended.
	Sent func(round wire.Round)
}

// Honest returns the parts of an ordinary node.
func Honest() Set {
	return Set{Now: time.Now, Issue: (*issuer.Issuer).Issue, Respond: func(*wire.Response) {}, Sent: func(wire.Round) {}}
}
