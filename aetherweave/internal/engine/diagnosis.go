package engine

import (
	"errors"
	"fmt"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

var (
	errWrongClock = errors.New("peers are in another round, so this machine's clock is probably wrong: have it set by NTP")
	errUnanswered = errors.New("nobody answers this node: check that its contacts are up, and that its firewall lets it dial out")
	errOtherKey   = errors.New("it answers with another key: ask its operator for today's contact")
)

// callAdvice maps the outcome of a call to advice for the operator.
var callAdvice = map[string]error{
	wire.WrongNetwork.String(): errors.New("peers are on another network: compare the contract's address and the endpoint's chain with theirs"),
	wire.UnknownRoot.String():  errors.New("peers do not know this node's stake root: its endpoint or theirs is behind, or on another fork"),
	wire.ExpiredRoot.String():  errors.New("peers have a newer stake root than this node: let its endpoint sync"),
	wire.NotReady.String():     errors.New("peers have not read the contract yet: wait for their endpoints to sync, or add other contacts"),
	filteredOutcome:            errors.New("most stakers have addresses that this node may not dial: check its deny list, and on a private network allow private addresses"),
}

// outcomes counts calls by how they ended.
type outcomes map[string]uint64

func since(before, now outcomes) outcomes {
	change := outcomes{}
	for outcome, count := range now {
		if count > before[outcome] {
			change[outcome] = count - before[outcome]
		}
	}
	return change
}

// prevailing returns the outcome of more than half of the calls, so that no minority of peers can raise a problem.
// Calls that reached nobody count only if all calls did, since most stakers may be behind NAT.
func (o outcomes) prevailing() string {
	var total uint64
	for _, count := range o {
		total += count
	}
	for outcome, count := range o {
		if count == total || (outcome != unreachableOutcome && 2*count > total-o[unreachableOutcome]) {
			return outcome
		}
	}
	return ""
}

// diagnose says why a round's calls failed. Anyone can call the node without a stake. So it goes by the requests that
// it has received only if it has nobody to call, as on a new bootnode.
func diagnose(sent, received outcomes, head string) (clock, calls error) {
	outcome := sent.prevailing()
	if len(sent) == 0 && aboutClock(received.prevailing()) {
		outcome = received.prevailing()
	}
	switch {
	case aboutClock(outcome):
		return fmt.Errorf("%w (%s)", errWrongClock, head), nil
	case outcome == unreachableOutcome:
		return nil, errUnanswered
	}
	return nil, callAdvice[outcome]
}

func aboutClock(outcome string) bool {
	return outcome == wire.WrongRound.String() || outcome == wire.FutureRecord.String()
}
