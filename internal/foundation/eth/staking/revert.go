package staking

import (
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
)

// Revert is one of the contract's named errors.
type Revert struct {
	// Name is the error's name in Solidity.
	Name string
	text string
}

func (r *Revert) Error() string { return r.text }

// Explain turns an error that carries revert data into a Revert, with times counted from now.
// Any other error is returned as it is.
func Explain(err error, now time.Time) error {
	named, values := decodeRevert(err)
	if named == nil {
		return err
	}
	text, known := revertTexts[named.Name]
	if !known {
		text = "the contract refused with " + named.Name
	}
	if known && len(values) == 1 {
		detail := fmt.Sprint(values[0])
		switch value := values[0].(type) {
		case uint64:
			detail = units.Relative(time.Unix(int64(value), 0), now)
		case *big.Int:
			detail = units.FormatEther(value)
		}
		text = fmt.Sprintf(text, detail)
	}
	return &Revert{Name: named.Name, text: text}
}

// RevertName returns the name of the contract's error that err carries, or "".
func RevertName(err error) string {
	var revert *Revert
	if errors.As(Explain(err, time.Time{}), &revert) {
		return revert.Name
	}
	return ""
}

// Overdue reports whether err is a refusal that lasts until a time that has already come. The block that was asked is
// then older than that time.
func Overdue(err error, now time.Time) bool {
	named, values := decodeRevert(err)
	if named == nil || (named.Name != "Frozen" && named.Name != "NotReleased") {
		return false
	}
	return !now.Before(time.Unix(int64(values[0].(uint64)), 0))
}

// Frozen returns the contract's Frozen error, for a caller that can foresee it.
func Frozen(reopens, now time.Time) error {
	return &Revert{Name: "Frozen", text: fmt.Sprintf(revertTexts["Frozen"], units.Relative(reopens, now))}
}

// RefuseDeposit returns the error with which the contract would refuse a deposit for a stake in that state, or nil. It
// is needed for a sender who cannot pay, because the endpoint then fails before it runs the contract.
func RefuseDeposit(status Status, release, now time.Time) error {
	switch status {
	case Staked:
		return &Revert{Name: "AlreadyStaked", text: revertTexts["AlreadyStaked"]}
	case Leaving:
		return &Revert{Name: "AlreadyLeaving", text: fmt.Sprintf(revertTexts["AlreadyLeaving"], units.Relative(release, now))}
	case Slashed:
		return &Revert{Name: "AlreadySlashed", text: revertTexts["AlreadySlashed"]}
	default:
		return nil
	}
}

var revertTexts = map[string]string{
	"AlreadyLeaving": "this stake is already unstaked, and can be claimed %s",
	"AlreadySlashed": "this stake has been slashed, and its key can never stake again",
	"AlreadyStaked":  "this key is already staked",
	"BadParameter":   "the parameters break the rule %s",
	"BadStakeId":     "a stake ID must be above 0 and below the field modulus",
	"BadStakeSecret": "a stake secret must be below the field modulus",
	"Frozen":         "the stakes of the next stake epoch are being fixed: deposits and unstakes reopen %s",
	"NotOwner":       "only the stake's owner, %s, can do that",
	"NotPoseidon":    "the hasher's address holds no Poseidon contract",
	"NotReleased":    "the withdrawal delay has not passed: the stake can be claimed %s",
	"NotStaked":      "the contract holds no deposit for this stake ID",
	"StillStaked":    "this stake is still active: unstake it first",
	"TransferFailed": "the recipient does not accept ether: name another",
	"WrongAmount":    "a deposit must be exactly %s",
	"ZeroAddress":    "the zero address cannot own or receive a stake",
}
