package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/locks"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// Finding is the result of one check.
type Finding struct {
	Name, Detail string
	Problem      error
}

var errNeedsContract = errors.New("this cannot be checked until the endpoint and the contract have passed")

// examination is what the checks have learnt so far. Each field is nil if it could not be read.
type examination struct {
	cfg      *Config
	head     *staking.Head
	contract *follower.Follower
	view     *follower.View
	// outcomes counts how the calls to contacts ended.
	outcomes outcomes
}

// Examine makes the checks that a node would, and writes nothing.
func Examine(ctx context.Context, cfg Config) []Finding {
	e := &examination{cfg: &cfg, outcomes: outcomes{}}
	var findings []Finding
	add := func(name string, check func(context.Context) (string, error)) {
		detail, problem := check(ctx)
		findings = append(findings, Finding{Name: name, Detail: detail, Problem: endpoint.Redact(problem)})
	}
	add("endpoint", e.checkEndpoint)
	add("contract", e.checkContract)
	if e.view != nil && findings[0].Problem == nil {
		findings[0].Problem = errors.Join(staleness(e.view, cfg.Parts.Now()), e.contract.ProbeLogs(ctx))
	}
	add("key", e.checkKey)
	add("stake", e.checkStake)
	add("contacts", e.checkContacts)
	add("clock", e.checkClock)
	add("address", e.checkAddress)
	return findings
}

func (e *examination) checkEndpoint(ctx context.Context) (string, error) {
	_, header, err := follower.Reach(ctx, e.cfg.Chain)
	if err != nil {
		return "", err
	}
	e.head = new(staking.HeadOf(header))
	now := e.cfg.Parts.Now()
	return e.head.Describe(now), e.head.Lag(now)
}

func (e *examination) checkContract(ctx context.Context) (string, error) {
	if e.head == nil {
		return "", errors.New("this cannot be checked until the endpoint answers")
	}
	contract, err := follower.Connect(ctx, e.cfg.Chain, e.cfg.Contract, e.cfg.Secret.StakeID(), e.cfg.Parts.Now())
	if err != nil {
		return "", err
	}
	recallSlash(e.cfg, contract)
	if e.view, err = contract.Sync(ctx); err != nil {
		return "", err
	}
	e.contract = contract
	system, err := LoadSystem(e.cfg.ProvingKeys)
	if err != nil {
		return "", err
	}
	network := contract.Params()
	detail := fmt.Sprintf("version %d on chain %d has %d stakers", network.Version, network.ChainID, e.view.Stakers(e.cfg.Parts.Now()))
	if isDevelopment(system) {
		detail += ", and names the development keys"
	}
	return detail, checkKeys(e.cfg, system, network)
}

func (e *examination) checkKey(context.Context) (string, error) {
	switch keyInUse, dirInUse := e.cfg.keyUse().InUse(), locks.DataDirInUse(e.cfg.DataDir); {
	case keyInUse && dirInUse:
		return "the node of this data directory is running it", nil
	case keyInUse:
		return "", locks.ErrKeyInUse
	case dirInUse:
		return "", fmt.Errorf("data directory %s: %w", e.cfg.DataDir, locks.ErrDataDirInUse)
	}
	return "it opens, and no node on this machine is running it", nil
}

func (e *examination) checkStake(context.Context) (string, error) {
	if e.view == nil {
		return "", errNeedsContract
	}
	now := e.cfg.Parts.Now()
	state := e.view.OwnStake(now)
	switch {
	case state != follower.StakePending:
		return "it is " + string(state), staking.Advise(string(state))
	case e.view.Stale(now):
		return "it is pending as of the endpoint's head, which is from an earlier stake epoch", nil
	}
	return "it is pending, and becomes active " + units.Relative(e.view.NextEpoch(), now), nil
}

// checkClock compares the clock with the chain's head and with the contacts. Unless a contact answers, it cannot tell a
// clock that is ahead from an endpoint that is behind.
func (e *examination) checkClock(context.Context) (string, error) {
	if e.contract == nil {
		return "", errNeedsContract
	}
	now := e.cfg.Parts.Now()
	head := e.head.Describe(now)
	if clock, _ := diagnose(e.outcomes, nil, head); clock != nil {
		return "", clock
	}
	// Skip the genesis block, since nodes may start before its time.
	if e.head.Number > 0 && e.head.Time.Sub(now) > core.Skew(e.contract.Params().RoundLength)+time.Second {
		return "", fmt.Errorf("%s, so the clock is behind: have it set by NTP", head)
	}
	if e.outcomes[outcomeOf(nil)] == 0 {
		return "it is not behind the chain, and no contact has confirmed it", nil
	}
	return "it agrees with the chain and the contacts", nil
}

func (e *examination) checkAddress(context.Context) (string, error) {
	address, problem := e.cfg.ownAddress()
	if address == nil {
		return "the node advertises none", problem
	}
	advertised, _ := e.cfg.Addresses.Endpoint(e.cfg.Secret.NetPk(), address) // ownAddress has checked it
	return fmt.Sprintf("it is %s, and only a running node can show that peers get through", advertised), problem
}
