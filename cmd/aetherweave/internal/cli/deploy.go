package cli

import (
	"bytes"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"time"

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

// deployer is one run of 'contract deploy'.
type deployer struct {
	payer
	client     *ethclient.Client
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
	// This checks the parameters before anything is spent, and measures the gas, which the chain
	// cannot estimate until the hasher is there.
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
	hasher, err := d.prepare(c, d.client, ethereum.CallMsg{Data: contracts.PoseidonCode()}, time.Now())
	if err != nil {
		return err
	}
	if err := checkDevelopmentKeys(c, d.parameters, hasher.ChainID); err != nil {
		return err
	}
	if earlier, found := d.unreported(c, hasher); found {
		note(c, "An earlier run was stopped after it had deployed this contract, so nothing more was sent.")
		return d.finish(c, hasher.ChainID, earlier)
	}
	return d.deploy(c, hasher)
}

// deploy takes the hasher's transaction as the model for the contract's.
func (d *deployer) deploy(c *cli.Context, hasher *wallet.Draft) error {
	contract := *hasher
	drafts := []*wallet.Draft{&contract}
	action := "deploy"
	if !d.holdsHasher(c, hasher.Nonce-1) {
		contract.Nonce++
		drafts = []*wallet.Draft{hasher, &contract}
		action = "deploy the hasher, then"
	}
	result := d.resultAt(contract.Nonce)
	gas := d.rehearsal.gas
	contract.Data = staking.CreationCode(d.parameters, result.Poseidon)
	contract.Gas = gas + gas/5
	contract.LikelyFee = new(big.Int).Mul(hasher.LikelyFee, new(big.Int).SetUint64(gas))
	contract.LikelyFee.Div(contract.LikelyFee, new(big.Int).SetUint64(hasher.Gas))

	if d.key != nil {
		d.leaveMark(hasher.ChainID, result)
	}
	receipt, err := d.pay(c, d.client, []row{
		{"Action", fmt.Sprintf("%s version %d of the staking contract at %s", action, result.Version, result.Contract)},
		{"Stake unit", units.FormatEther(d.parameters.StakeUnit)},
		{"Timing", fmt.Sprintf("epochs of %s, rounds of %s", c.Duration("epoch"), c.Duration("round"))},
	}, drafts...)
	if err != nil || receipt == nil {
		return err
	}
	result.Tx = receipt.TxHash
	return d.finish(c, hasher.ChainID, result)
}

// resultAt is where things are if the contract's transaction has that nonce.
func (d *deployer) resultAt(nonce uint64) deployReport {
	return deployReport{
		Contract: crypto.CreateAddress(d.address, nonce),
		Poseidon: crypto.CreateAddress(d.address, nonce-1),
		Version:  staking.Rewarding,
	}
}

// holdsHasher finds the one that a stopped run has paid for.
func (d *deployer) holdsHasher(c *cli.Context, nonce uint64) bool {
	code, err := d.client.CodeAt(c.Context, crypto.CreateAddress(d.address, nonce), nil)
	return err == nil && bytes.Equal(code, d.rehearsal.hasherCode)
}

// unreported finds the contract of a run that ended before it could name it. The chain alone cannot tell
// that from a wish for a second network.
func (d *deployer) unreported(c *cli.Context, next *wallet.Draft) (deployReport, bool) {
	last := d.resultAt(next.Nonce - 1)
	if _, err := os.Stat(d.markPath(next.ChainID, last)); err != nil {
		return last, false
	}
	code, err := d.client.CodeAt(c.Context, last.Contract, nil)
	return last, err == nil && len(code) > 0
}

func (d *deployer) markPath(chainID *big.Int, result deployReport) string {
	dir, err := os.UserCacheDir()
	if err != nil {
		dir = os.TempDir()
	}
	name := crypto.Keccak256Hash(chainID.Bytes(), result.Contract[:], staking.CreationCode(d.parameters, result.Poseidon))
	return filepath.Join(dir, "aetherweave", fmt.Sprintf("deploying-%x", name[:8]))
}

// leaveMark may fail: the summary names the contract's address anyway.
func (d *deployer) leaveMark(chainID *big.Int, result deployReport) {
	path := d.markPath(chainID, result)
	if os.MkdirAll(filepath.Dir(path), 0o700) == nil {
		_ = os.WriteFile(path, nil, 0o600)
	}
}

func (d *deployer) finish(c *cli.Context, chainID *big.Int, result deployReport) error {
	if err := report(c, result, row{"Contract", result.Contract.Hex()}, row{"Hasher", result.Poseidon.Hex()}); err != nil {
		return err
	}
	_ = os.Remove(d.markPath(chainID, result)) // there may be none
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
