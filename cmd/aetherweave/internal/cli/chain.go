package cli

import (
	"context"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/base/typed"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const (
	// notablePause is the shortest wait for a rate limit that the operator is told of.
	notablePause = 3 * time.Second
	// slotLength is the beacon chain's slot, which is how long a transaction may take to be mined.
	slotLength = 12 * time.Second
)

func rpcFlag() cli.Flag {
	return &cli.StringFlag{Name: "rpc", Value: "http://127.0.0.1:8545", EnvVars: []string{"AETHERWEAVE_RPC"}, Usage: "JSON-RPC `URL`, or a file that holds it"}
}

func contractFlag() cli.Flag {
	return &cli.StringFlag{Name: "contract", EnvVars: []string{"AETHERWEAVE_CONTRACT"}, Usage: "the staking contract's `ADDRESS`"}
}

func dial(c *cli.Context) (*ethclient.Client, error) {
	url, err := endpoint.URL(c.String("rpc"))
	if err != nil {
		return nil, failf(codeUsage, "--rpc: %w", err)
	}
	ctx, cancel := context.WithTimeout(c.Context, endpoint.Timeout)
	defer cancel()
	connection, err := endpoint.DialNoting(ctx, url, func(pause time.Duration) {
		if pause >= notablePause {
			note(c, "Waiting %s for the endpoint's rate limit", units.FormatDuration(pause))
		}
	})
	if err == nil {
		client := ethclient.NewClient(connection)
		if _, err = endpoint.Patiently(c.Context, endpoint.Timeout, client.ChainID); err == nil {
			return client, nil
		}
	}
	return nil, failf(codeEndpoint, "cannot reach the --rpc endpoint: %w", err)
}

func addressFlag(c *cli.Context, name string) (common.Address, error) {
	text, err := required(c, name)
	if err != nil {
		return common.Address{}, err
	}
	address, err := typed.Address(text)
	if err != nil {
		return address, failf(codeUsage, "--%s: %w", name, err)
	}
	return address, nil
}

// deployment is a staking contract whose parameters have been read, with the block at which its state is read.
type deployment struct {
	*contracts.StakingCaller
	client  *ethclient.Client
	address common.Address
	params  contracts.StakingParameters
	version staking.Version
	chainID *big.Int
	// at makes a call read the state of head.
	at   *bind.CallOpts
	head staking.Head
}

func openContract(c *cli.Context, address common.Address) (*deployment, error) {
	client, err := dial(c)
	if err != nil {
		return nil, err
	}
	d, err := readContract(c, client, address)
	if err != nil {
		return nil, err
	}
	if lag := d.head.Lag(time.Now()); lag != nil {
		note(c, "WARNING: %s. What follows is as of that block.", lag)
	}
	return d, nil
}

func readContract(c *cli.Context, client *ethclient.Client, address common.Address) (d *deployment, err error) {
	d = &deployment{client: client, address: address, at: &bind.CallOpts{Context: c.Context}}
	if d.chainID, err = client.ChainID(c.Context); err != nil {
		return nil, err
	}
	if err := d.refresh(c.Context); err != nil {
		return nil, err
	}
	if err := d.requireCode(); err != nil {
		return nil, err
	}
	if d.params, err = staking.ReadParameters(d.at, client, address); err != nil {
		return nil, err
	}
	if d.version, err = staking.ReadVersion(d.at, client, address); err != nil {
		return nil, err
	}
	d.StakingCaller, err = contracts.NewStakingCaller(address, client)
	return d, err
}

// refresh moves head to the newest block that the endpoint shows in a few tries. Every later read names that block,
// because a gateway's back ends need not have the same head.
func (d *deployment) refresh(ctx context.Context) error {
	for range refusalsBelieved {
		if err := d.moveTo(ctx, nil); err != nil {
			return err
		}
	}
	return nil
}

// moveTo sets head to a block, or to the endpoint's head if block is nil. It never moves head back.
func (d *deployment) moveTo(ctx context.Context, block *big.Int) error {
	header, err := d.client.HeaderByNumber(ctx, block)
	if err != nil {
		return fmt.Errorf("read the head block: %w", err)
	}
	if header.Number.Uint64() >= d.head.Number {
		d.head = staking.HeadOf(header)
		d.at.BlockNumber = header.Number
	}
	return nil
}

func (d *deployment) requireCode() error {
	code, err := d.client.CodeAt(d.at.Context, d.address, d.at.BlockNumber)
	switch lag := d.head.Lag(time.Now()); {
	case err != nil:
		return fmt.Errorf("read the contract: %w", err)
	case len(code) > 0:
		return nil
	case lag != nil:
		return failf(codeEndpoint, "there is no code at %s on chain %d so far, but %w", d.address, d.chainID, lag)
	}
	return failf(codeWrongContract, "there is no code at %s on chain %d: check the address, and which chain --rpc serves", d.address, d.chainID)
}

func (d *deployment) epochAt(when time.Time) uint64 {
	return uint64(max(when.Unix()-int64(d.params.StartTime), 0)) / uint64(d.params.EpochLength)
}

// freezeOf returns when the stake epoch's deposits and unstakes close.
func (d *deployment) freezeOf(epoch uint64) time.Time {
	return d.startOf(epoch + 1).Add(-time.Duration(d.params.FreezeLength) * time.Second)
}

// foreseeFreeze returns the contract's Frozen error during a freeze, and also shortly before one. A transaction that is
// sent then would be valid in the last block, but not in the next.
func (d *deployment) foreseeFreeze() error {
	now := d.head.Now()
	epoch := d.epochAt(now)
	margin := min(slotLength, time.Duration(d.params.FreezeLength)*time.Second/4)
	if now.Add(margin).Before(d.freezeOf(epoch)) {
		return nil
	}
	return staking.Frozen(d.startOf(epoch+1), now)
}

func (d *deployment) startOf(epoch uint64) time.Time {
	return time.Unix(int64(d.params.StartTime+epoch*uint64(d.params.EpochLength)), 0)
}

func (d *deployment) describe() string { return fmt.Sprintf("%s, version %d", d.address, d.version) }

func (d *deployment) describeReward() string {
	if reward := d.version.Reward(d.params.StakeUnit); reward.Sign() > 0 {
		return ", for a reward of " + units.FormatEther(reward)
	}
	return ", for no reward"
}
