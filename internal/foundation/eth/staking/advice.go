package staking

import "errors"

// ErrSlashed is what the holder of a slashed stake is told.
var ErrSlashed = errors.New("this node's stake has been slashed, because its key committed twice in one round or its stake secret was known: " +
	"the key can never stake again, so make a new one, and run it on one machine only")

// ErrNoStake is the advice for a key that has no stake. A bootnode can ignore it.
var ErrNoStake = errors.New("the key has no stake, so the node is a guest that nobody draws: run 'aetherweave stake deposit', or give a bootnode --bootnode")

// Advise says what to do about a stake, given its state as a node's status names it. It returns nil for an active or
// pending stake.
func Advise(state string) error {
	switch state {
	case "active", "pending":
		return nil
	case "none":
		return ErrNoStake
	case "leaving":
		return errors.New("the stake leaves at the end of this stake epoch, and the node is a guest from then on: stake a new key to stay")
	case "slashed":
		return ErrSlashed
	}
	return errors.New("the stake is not known until the node has read the contract")
}
