package slots

import (
	"errors"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// ErrUnsuitable is what Wire.Connect wraps for a staker that the application has no use for.
var ErrUnsuitable = errors.New("the peer is of no use")

// Dial is one attempt to connect.
type Dial struct {
	Key keys.NetPk
	// Claim is set if this round's claim is to be sent first.
	Claim bool
}

// Wire is the way to one peer. It does as it is told, and leaves the conclusions to Try.
type Wire interface {
	// Claim sends this round's claim.
	Claim()
	Connect() error
	// Probe reports whether the peer's discovery port answers, and so would take a claim.
	Probe() bool
}

// Outcome is what became of a Dial. Only Try can make one.
type Outcome struct{ kind outcomeKind }

type outcomeKind uint8

const (
	// unsuitable counts for nothing.
	unsuitable outcomeKind = iota
	connected
	// refused is a staker that can be reached, and would not connect. It may be full.
	refused
	unreachable
)

// Try makes the attempt, for the live node and for the simulator. It needs no Slots.
func (d Dial) Try(wire Wire) Outcome {
	if d.Claim {
		wire.Claim()
	}
	err := wire.Connect()
	switch {
	case err == nil:
		return Outcome{connected}
	case errors.Is(err, ErrUnsuitable):
		return Outcome{unsuitable}
	case wire.Probe():
		return Outcome{refused}
	}
	return Outcome{unreachable}
}
