package wire

import (
	"errors"
	"fmt"
)

// Refusal names why a message or a record was not accepted. The numbers are on the wire.
type Refusal uint8

// The reasons for a refusal. New ones go at the end.
const (
	Accepted Refusal = iota
	Malformed
	Oversized
	NotReady
	Busy
	WrongNetwork
	WrongRound
	WrongRequester
	Denied
	Duplicate
	UnknownRoot
	ExpiredRoot
	ExpiredRecord
	FutureRecord
	OverQuota
	BadOpening
	BadKey
	BadSignature
	BadAddress
	BadStakeProof
	BadShareProof
	NoStake
)

var refusalNames = [...]string{
	Accepted:       "accepted",
	Malformed:      "malformed",
	Oversized:      "oversized",
	NotReady:       "not_ready",
	Busy:           "busy",
	WrongNetwork:   "wrong_network",
	WrongRound:     "wrong_round",
	WrongRequester: "wrong_requester",
	Denied:         "denied",
	Duplicate:      "duplicate",
	UnknownRoot:    "unknown_root",
	ExpiredRoot:    "expired_root",
	ExpiredRecord:  "expired_record",
	FutureRecord:   "future_record",
	OverQuota:      "over_quota",
	BadOpening:     "bad_opening",
	BadKey:         "bad_key",
	BadSignature:   "bad_signature",
	BadAddress:     "bad_address",
	BadStakeProof:  "bad_stake_proof",
	BadShareProof:  "bad_share_proof",
	NoStake:        "no_stake",
}

// String returns the reason's name. All numbers of later versions share one, which keeps metric
// labels bounded.
func (r Refusal) String() string {
	if int(r) >= len(refusalNames) {
		return "other"
	}
	return refusalNames[r]
}

// Forged reports whether the refusal is for a fault that takes cryptography to find, and that no honest sender makes.
func (r Refusal) Forged() bool { return r >= BadKey && r <= BadShareProof }

func malformed(cause error) error { return fmt.Errorf("%w: %w", Malformed.Err(), cause) }

type refusalError struct{ Refusal }

func (e refusalError) Error() string { return e.String() }

// Err returns the refusal as an error, or nil for Accepted.
func (r Refusal) Err() error {
	if r == Accepted {
		return nil
	}
	return refusalError{r}
}

// RefusalIn returns the refusal that an error wraps.
func RefusalIn(err error) (Refusal, bool) {
	found, ok := errors.AsType[refusalError](err)
	return found.Refusal, ok
}
