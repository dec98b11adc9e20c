package devnet

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/rig/devnetspec"
)

const (
	validatorCount = 64
	secondsPerSlot = 2
	roundSeconds   = 6
	epochSeconds   = devnetspec.EpochRounds * roundSeconds
	tableFactor    = 4
	chainID        = 32382

	// secondsPerSlotUnderSiege is longer, because the attacker's keys share the machine with the nodes. On two cores
	// that leaves too little CPU for shorter slots.
	secondsPerSlotUnderSiege = 4
)

// Config describes a devnet.
type Config struct {
	// Dir gets the nodes' data and logs. It must be new, empty, or a stopped devnet's.
	Dir string
	// BinDir holds what `make build` makes.
	BinDir string

	// Nodes counts the honest staked nodes, which share the validators. The other kinds of node come on top of those.
	Nodes, Cheaters, Guests, Stock int
	// Companions are unmodified Prysm nodes, each with a staked 'aetherweave node'.
	Companions int
	// Bootnode makes an unstaked 'aetherweave node' the only contact of every node.
	Bootnode bool
	// Strangers are free keys that lay siege to every node.
	Strangers int
	// Spares are set up without stake and not started, for joining later.
	Spares int
	// NoContacts gives no node a bootstrap contact, so that none should find a peer.
	NoContacts bool
	SeedMode   aetherweave.SeedMode
	// Fulu schedules that fork for epoch 1, and a blob fork for epoch 2. It needs epochs of 32 slots, so finality is slower.
	Fulu bool

	// PagePort serves the live page. Zero chooses a free one.
	PagePort uint16

	// UntilFinalized ends the run once every node has finalized, or fails it at the Deadline.
	UntilFinalized bool
	// Deadline counts from the start of the run. Zero chooses a deadline that suits the devnet, and that does not count
	// the time that the nodes take to start.
	Deadline time.Duration

	// Progress is told of each change in a node's state.
	Progress io.Writer
	// Ready, if set, is called once the nodes answer and the manifest is written.
	Ready func(*Manifest)

	slotSeconds int
	// capella keeps the chain at that fork, for a client that knows no later one.
	capella bool
}

func (c *Config) complete() error {
	switch {
	case c.Nodes < 1 || c.Nodes > validatorCount:
		return fmt.Errorf("--nodes must be from 1 to %d", validatorCount)
	case min(c.Cheaters, c.Guests, c.Stock, c.Companions, c.Spares) < 0:
		return errors.New("a number of nodes cannot be negative")
	case max(c.Cheaters, c.Guests, c.Stock, c.Companions, c.Spares) > validatorCount || c.running()+c.Spares > validatorCount:
		return fmt.Errorf("a devnet has at most %d nodes", validatorCount)
	case c.Strangers < 0 || c.Strangers > maxStrangers:
		return fmt.Errorf("--strangers must be from 0 to %d", maxStrangers)
	case c.Cheaters > 0 && c.Nodes+c.Cheaters < 3:
		return errors.New("a cheater needs two other stakers to send its two batches to")
	case c.Bootnode && (c.NoContacts || c.Stock > 0):
		return errors.New("--bootnode does not go with --no-contacts, nor with --stock, whose nodes need a discv5 contact")
	case c.Deadline < 0:
		return errors.New("--deadline cannot be negative")
	}
	switch c.SeedMode = cmp.Or(c.SeedMode, aetherweave.SeedPrivate); c.SeedMode {
	case aetherweave.SeedPrivate, aetherweave.SeedFull, aetherweave.SeedOpen:
	default:
		return fmt.Errorf("unknown seed mode %q: use private, full or open", c.SeedMode)
	}
	if c.Strangers > 0 {
		c.slotSeconds = cmp.Or(c.slotSeconds, secondsPerSlotUnderSiege)
	}
	c.slotSeconds = cmp.Or(c.slotSeconds, secondsPerSlot)
	c.Progress = cmp.Or(c.Progress, io.Discard)
	return nil
}

func (c *Config) running() int { return c.Nodes + c.Cheaters + c.Guests + c.Stock + c.Companions }

// genesisDelay is the time until genesis, in which the processes can start and find each other.
func (c *Config) genesisDelay() time.Duration {
	return 20*time.Second + time.Duration(c.running())*4*time.Second
}

func (c *Config) epochLength() time.Duration {
	return time.Duration(c.slotsPerEpoch()*c.slotSeconds) * time.Second
}

// defaultDeadline adds four minutes to the four epochs that finality takes if all goes well.
func (c *Config) defaultDeadline() time.Duration { return 4*c.epochLength() + 4*time.Minute }

func (c *Config) slotsPerEpoch() int {
	if c.Fulu {
		return 32 // Prysm compiles in the length of Fulu's proposer lookahead
	}
	return 8
}
