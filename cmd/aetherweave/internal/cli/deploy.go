package cli

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"os"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// searchedNonces is how many of the wallet's latest nonces are searched for the contracts of an interrupted run.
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
	// The rehearsal checks the parameters before anything is spent.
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

// creation wraps a draft that creates a contract. The transaction keeps its nonce, which decides the contract's
// address.
func (d *deployer) creation(draft *wallet.Draft) *transaction {
	t := &transaction{draft: draft, keepsNonce: true}
	t.done = func(at *bind.CallOpts) (bool, error) {
		return hasCode(d.client, crypto.CreateAddress(d.address, draft.Nonce))(at)
	}
	return t
}

// isWanted reports whether address holds a staking contract with this run's parameters. Another run may have created a
// different one at the same address.
func (d *deployer) isWanted(at *bind.CallOpts, address common.Address) (bool, error) {
	found, err := staking.ReadParameters(at, d.client, address)
	if errors.Is(err, staking.ErrNotStaking) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	found.StartTime = d.parameters.StartTime
	return bytes.Equal(staking.CreationCode(found, address), staking.CreationCode(d.parameters, address)), nil
}

// prepareFirst drafts the run's first transaction, and chooses its nonce.
func (d *deployer) prepareFirst(c *cli.Context, code []byte) (*transaction, error) {
	draft, err := d.prepare(c, d.client, ethereum.CallMsg{Data: code})
	if err != nil {
		return nil, err
	}
	draft.Nonce = max(draft.Nonce, d.nextNonce)
	if c.IsSet("nonce") {
		draft.Nonce = c.Uint64("nonce")
	}
	t := d.creation(draft)
	return t, d.replaceStuck(c, []*transaction{t})
}

func (d *deployer) deployBeside(c *cli.Context, hasher common.Address) error {
	contract, err := d.prepareFirst(c, staking.CreationCode(d.parameters, hasher))
	if err != nil {
		return err
	}
	result := d.expect(contract.draft.Nonce, hasher)
	if agreed, err := d.agree(c, d.client, d.summary("deploy", result), contract); !agreed {
		return err
	}
	return d.sendLast(c, contract, result)
}

func (d *deployer) sendLast(c *cli.Context, contract *transaction, result deployReport) error {
	contract.done = func(at *bind.CallOpts) (bool, error) { return d.isWanted(at, result.Contract) }
	d.send(c, d.client, contract)
	if contract.err != nil {
		return contract.err
	}
	result.Tx = contract.signed.Hash()
	return d.finish(c, result)
}

// deployBoth deploys the hasher and then the staking contract. The chain cannot estimate the contract's gas before the
// hasher exists. So the estimate is the hasher's, scaled by the ratio of the two in the rehearsal.
func (d *deployer) deployBoth(c *cli.Context) error {
	hasher, err := d.prepareFirst(c, contracts.PoseidonCode())
	if err != nil {
		return err
	}
	result := d.expect(hasher.draft.Nonce+1, crypto.CreateAddress(d.address, hasher.draft.Nonce))
	code := staking.CreationCode(d.parameters, result.Poseidon)
	contract := d.creation(hasher.draft.Scaled(code, d.rehearsal.gas, d.rehearsal.hasherGas))
	contract.draft.Nonce++
	if agreed, err := d.agree(c, d.client, d.summary("deploy the hasher, then", result), hasher, contract); !agreed {
		return err
	}
	d.send(c, d.client, hasher)
	if hasher.err != nil {
		return hasher.err
	}
	// A gateway may not show the hasher yet. The estimate then fails, and the scaled one is used.
	if estimated, err := d.prepare(c, d.client, ethereum.CallMsg{Data: code}); err == nil && estimated.Gas > contract.draft.Gas {
		return fmt.Errorf("the hasher is deployed, but the contract needs %d gas, which is more than you agreed to: run this command again", estimated.Gas)
	}
	return d.sendLast(c, contract, result)
}

func (d *deployer) summary(action string, result deployReport) []row {
	return append([]row{
		{"Action", fmt.Sprintf("%s version %d of the staking contract at %s", action, result.Version, result.Contract)},
		{"For ever", "the contract has no owner, and nothing below can be changed"},
	}, parameterRows(d.parameters, result.Version)...)
}

// expect returns the addresses that result if the contract's transaction has that nonce. It leaves a mark, by which the
// next run finds the contract if this one is interrupted.
func (d *deployer) expect(nonce uint64, hasher common.Address) deployReport {
	result := deployReport{Contract: crypto.CreateAddress(d.address, nonce), Poseidon: hasher, Version: staking.Rewarding}
	// A failure to leave the mark is ignored, because the summary names the contract's address too.
	if d.signer != nil {
		leaveMark(d.markPath(result), "")
	}
	return result
}

// earlierRuns finds the wallet's latest hasher, which any number of contracts can share. It also finds the contract of
// a run that was stopped before it had printed the address. Only that run's mark tells such a contract from one beside
// which the operator wants a second network.
func (d *deployer) earlierRuns(c *cli.Context) (deployReport, error) {
	next, err := d.client.NonceAt(c.Context, d.address, nil)
	if err != nil {
		return deployReport{}, fmt.Errorf("read the nonce: %w", err)
	}
	next = max(next, d.usedNonces)
	var later []common.Address
	for back := range min(next, searchedNonces) {
		address := crypto.CreateAddress(d.address, next-1-back)
		code, err := d.client.CodeAt(c.Context, address, nil)
		switch {
		case err != nil:
			return deployReport{}, fmt.Errorf("look for an earlier run's hasher: %w", err)
		case bytes.Equal(code, bytes.ReplaceAll(d.rehearsal.hasherCode, d.rehearsal.hasher[:], address[:])):
			return d.unreported(c, address, later)
		case len(code) > 0:
			later = append(later, address)
		}
	}
	return deployReport{}, nil
}

func (d *deployer) unreported(c *cli.Context, hasher common.Address, created []common.Address) (deployReport, error) {
	for _, address := range created {
		result := deployReport{Contract: address, Poseidon: hasher, Version: staking.Rewarding}
		if _, err := os.Stat(d.markPath(result)); err != nil {
			continue
		}
		if wanted, err := d.isWanted(&bind.CallOpts{Context: c.Context}, address); wanted || err != nil {
			return result, err
		}
	}
	return deployReport{Poseidon: hasher}, nil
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
	if !namesDevelopmentKeys(parameters) {
		return nil
	}
	if name := staking.PublicChain(chainID); name != "" && !c.Bool("allow-dev-keys") {
		return failf(codeUsage, "the development keys are refused on %s, because their maker could forge stake: set --proving-keys", name)
	}
	note(c, "This contract names the development proving keys: whoever made them could forge stake.")
	return nil
}
