package cli

import (
	"bytes"
	"fmt"
	"math/big"
	"os"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/base/units"
	"github.com/aetherweave/aetherweave/internal/eth/staking"
	"github.com/aetherweave/aetherweave/internal/eth/wallet"
)

// The wallet may have sent this many transactions since a run that was cut short.
const searchedNonces = 64

// deployer is one run of 'contract deploy'.
type deployer struct {
	payer
	client     *ethclient.Client
	chainID    *big.Int
	parameters contracts.StakingParameters
	rehearsal  *rehearsal
}

type deployReport struct {
	Contract common.Address  `json:"contract"`
	Poseidon common.Address  `json:"poseidon"`
	Tx       common.Hash     `json:"tx"`
	Version  staking.Version `json:"contract_version"`
}

func deployContract(c *cli.Context) (err error) {
	var d deployer
	if d.parameters, err = readParameters(c); err != nil {
		return err
	}
	// This checks the parameters before anything is spent.
	if d.rehearsal, err = rehearse(staking.Rewarding, d.parameters); err != nil {
		return err
	}
	if d.payer, err = loadPayer(c); err != nil {
		return err
	}
	if d.client, err = dial(c); err != nil {
		return err
	}
	if err := d.awaitEarlier(c, d.client); err != nil {
		return err
	}
	if d.chainID, err = d.client.ChainID(c.Context); err != nil {
		return fmt.Errorf("read the chain ID: %w", err)
	}
	if err := checkDevelopmentKeys(c, d.parameters, d.chainID); err != nil {
		return err
	}
	earlier, err := d.earlierRuns(c)
	switch {
	case err != nil:
		return err
	case earlier.Contract != common.Address{}:
		note(c, "An earlier run was stopped after it had deployed this contract, so nothing more was sent.")
		return d.finish(c, earlier)
	case earlier.Poseidon != common.Address{}:
		return d.deployBeside(c, earlier.Poseidon)
	}
	return d.deployBoth(c)
}

func (d *deployer) deployBeside(c *cli.Context, hasher common.Address) error {
	contract, err := d.prepareContract(c, hasher)
	if err != nil {
		return err
	}
	result := d.expect(contract.Nonce, hasher)
	receipt, err := d.pay(c, d.client, d.summary(c, "deploy", result), contract)
	if err != nil || receipt == nil {
		return err
	}
	result.Tx = receipt.TxHash
	return d.finish(c, result)
}

// deployBoth cannot have the chain estimate the contract until the hasher is there. Until then it takes the
// two to cost in the same ratio as in the rehearsal.
func (d *deployer) deployBoth(c *cli.Context) error {
	hasher, err := d.prepare(c, d.client, ethereum.CallMsg{Data: contracts.PoseidonCode()})
	if err != nil {
		return err
	}
	result := d.expect(hasher.Nonce+1, crypto.CreateAddress(d.address, hasher.Nonce))
	contract := hasher.Scaled(staking.CreationCode(d.parameters, result.Poseidon), d.rehearsal.gas, d.rehearsal.hasherGas)
	contract.Nonce++
	agreed, err := d.agree(c, d.client, d.summary(c, "deploy the hasher, then", result), hasher, contract)
	if err != nil || !agreed {
		return err
	}
	if _, err := d.send(c, d.client, hasher); err != nil {
		return err
	}
	// A gateway may not show the hasher yet, and then the guess stands.
	if estimated, err := d.prepareContract(c, result.Poseidon); err == nil && estimated.Gas > contract.Gas {
		return fmt.Errorf("the hasher is deployed, but the contract needs %d gas, which is more than you agreed to: run this command again", estimated.Gas)
	}
	receipt, err := d.send(c, d.client, contract)
	if err != nil {
		return err
	}
	result.Tx = receipt.TxHash
	return d.finish(c, result)
}

func (d *deployer) prepareContract(c *cli.Context, hasher common.Address) (*wallet.Draft, error) {
	return d.prepare(c, d.client, ethereum.CallMsg{Data: staking.CreationCode(d.parameters, hasher)})
}

func (d *deployer) summary(c *cli.Context, action string, result deployReport) []row {
	return []row{
		{"Action", fmt.Sprintf("%s version %d of the staking contract at %s", action, result.Version, result.Contract)},
		{"Stake unit", units.FormatEther(d.parameters.StakeUnit)},
		{"Timing", fmt.Sprintf("epochs of %s, rounds of %s", c.Duration("epoch"), c.Duration("round"))},
	}
}

// expect says where the contract will be if its transaction has that nonce, and leaves a mark for the next run.
func (d *deployer) expect(nonce uint64, hasher common.Address) deployReport {
	result := deployReport{Contract: crypto.CreateAddress(d.address, nonce), Poseidon: hasher, Version: staking.Rewarding}
	// This may fail: the summary names the contract's address anyway.
	if d.key != nil {
		leaveMark(d.markPath(result), "")
	}
	return result
}

// earlierRuns finds the wallet's latest hasher, which any number of contracts can share. It also finds the
// contract of a run that ended before it could name it. Only the mark tells that from a wish for a second network.
func (d *deployer) earlierRuns(c *cli.Context) (deployReport, error) {
	next, err := d.client.NonceAt(c.Context, d.address, nil)
	if err != nil {
		return deployReport{}, fmt.Errorf("read the nonce: %w", err)
	}
	var later []common.Address
	for back := range min(next, searchedNonces) {
		address := crypto.CreateAddress(d.address, next-1-back)
		code, err := d.client.CodeAt(c.Context, address, nil)
		switch {
		case err != nil:
			return deployReport{}, fmt.Errorf("look for an earlier run's hasher: %w", err)
		case bytes.Equal(code, bytes.ReplaceAll(d.rehearsal.hasherCode, d.rehearsal.hasher[:], address[:])):
			return d.unreported(address, later), nil
		case len(code) > 0:
			later = append(later, address)
		}
	}
	return deployReport{}, nil
}

func (d *deployer) unreported(hasher common.Address, created []common.Address) deployReport {
	for _, address := range created {
		result := deployReport{Contract: address, Poseidon: hasher, Version: staking.Rewarding}
		if _, err := os.Stat(d.markPath(result)); err == nil {
			return result
		}
	}
	return deployReport{Poseidon: hasher}
}

func (d *deployer) markPath(result deployReport) string {
	name := crypto.Keccak256Hash(d.chainID.Bytes(), result.Contract[:], staking.CreationCode(d.parameters, result.Poseidon))
	return markPath(fmt.Sprintf("deploying-%x", name[:8]))
}

func (d *deployer) finish(c *cli.Context, result deployReport) error {
	if err := report(c, result, row{"Contract", result.Contract.Hex()}, row{"Hasher", result.Poseidon.Hex()}); err != nil {
		return err
	}
	_ = os.Remove(d.markPath(result)) // there may be none
	return nil
}

func checkDevelopmentKeys(c *cli.Context, parameters contracts.StakingParameters, chainID *big.Int) error {
	development, err := aetherweave.KeysHash(nil)
	if err != nil || parameters.VerifyingKeysHash != development {
		return err
	}
	if name := staking.PublicChain(chainID); name != "" && !c.Bool("allow-dev-keys") {
		return fmt.Errorf("the development keys are refused on %s, because their maker could forge stake: set --proving-keys", name)
	}
	note(c, "This contract names the development proving keys: whoever made them could forge stake.")
	return nil
}
