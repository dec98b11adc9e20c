package staking

// Status is the contract's enum of that name.
type Status uint8

// The values of Status.
const (
	None Status = iota
	Staked
	Leaving
	Slashed
)

// Funded reports whether the contract holds the deposit, so that it can be slashed.
func (s Status) Funded() bool { return s == Staked || s == Leaving }
