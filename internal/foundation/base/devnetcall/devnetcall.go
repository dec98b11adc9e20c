// Package devnetcall is how 'aetherweave devnet' talks to the program that runs the devnet.
//
// That program links Prysm, to write the genesis. It is a program of its own so that 'aetherweave node' does not
// carry Prysm's code in memory. It reads one Request from standard input, and writes Events to standard output.
// It stops when its standard input is closed, so it also ends when its parent is killed.
package devnetcall

import (
	"encoding/json"
	"time"
)

// Program is the name of the program's file.
const Program = "aetherweave-devnet"

// Request has exactly one of its fields set.
type Request struct {
	Run     *Run
	Eclipse *Eclipse
}

// Run asks for a devnet. Its fields are the flags of 'aetherweave devnet'.
type Run struct {
	Dir, BinDir                                                   string
	Nodes, Cheaters, Guests, Stock, Companions, Strangers, Spares int
	Bootnode, NoContacts, Fulu, UntilFinalized                    bool
	SeedMode                                                      string
	PagePort                                                      uint16
	Deadline                                                      time.Duration
}

// Eclipse asks for a node of a running devnet to be cut off, or healed.
type Eclipse struct {
	Dir, Node string
	Heal      bool
}

// Event has one of its fields set.
type Event struct {
	// Progress is text for the user.
	Progress string `json:",omitempty"`
	// Manifest is sent once, when the nodes answer.
	Manifest json.RawMessage `json:",omitempty"`
	// Node is the full name of the node that an Eclipse has found.
	Node string `json:",omitempty"`
	// Failure is the last event of a request that has failed.
	Failure string `json:",omitempty"`
}
