package cli

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/urfave/cli/v2"
)

// keylessPrefix is how many equal leading bytes show that nobody has an address's key. To find such a key would take
// 2⁸⁰ tries.
const keylessPrefix = 11

func allowContractFlag() cli.Flag {
	return &cli.BoolFlag{Name: "allow-contract", Usage: "let a contract that is not a Safe own or receive the deposit"}
}

// requireSpendable refuses an address from which ether could never move again. That is one of ownContracts, or an
// address without a key, such as a precompile or a burn address.
func requireSpendable(address common.Address, ownContracts ...common.Address) error {
	switch {
	case slices.Contains(ownContracts, address):
		return failf(codeUnsafeAddress, "%s is the staking contract or its hasher, so the ether would be lost for good: give a wallet's address", address)
	case bytes.Count(address[:keylessPrefix], address[:1]) == keylessPrefix:
		return failf(codeUnsafeAddress, "nobody has the key of %s, so the ether would be lost for good: give a wallet's address", address)
	}
	return nil
}

// checkBeneficiary checks an address that is to own a stake or to be paid one. A contract's code does not show whether
// it will ever pass ether on, so any contract but a Safe needs --allow-contract.
func (d *deployment) checkBeneficiary(c *cli.Context, address common.Address) error {
	hasher, err := d.Poseidon(d.at)
	if err != nil {
		return err
	}
	if err := requireSpendable(address, d.address, hasher); err != nil {
		return err
	}
	code, err := d.client.CodeAt(c.Context, address, d.at.BlockNumber)
	if err != nil {
		return fmt.Errorf("look at %s: %w", address, err)
	}
	// An account that has delegated under EIP-7702 still has its key.
	_, delegated := types.ParseDelegation(code)
	switch {
	case len(code) == 0:
		d.warnIfUnused(c, address)
	case !delegated && !c.Bool("allow-contract") && !d.isSafe(c, address):
		return failf(codeUnsafeAddress, "%s is a contract, and not a Safe. If it is a token or anything else that cannot call for you, the ether would be lost for good. "+
			"If it is your wallet, add --allow-contract", address)
	}
	return nil
}

func (d *deployment) warnIfUnused(c *cli.Context, address common.Address) {
	if nonce, err := d.client.NonceAt(c.Context, address, nil); err == nil && nonce == 0 {
		note(c, "WARNING: %s has never sent a transaction on chain %d. Be sure that you hold its key. A multisig of another chain does not exist here.", address, d.chainID)
	}
}

// isSafe reports whether a contract is a Safe, by asking for its owners. The threshold would not do: the singleton
// whose code all Safes share has a threshold too, but no owner.
func (d *deployment) isSafe(c *cli.Context, address common.Address) bool {
	getOwners := crypto.Keccak256([]byte("getOwners()"))[:4]
	output, err := d.client.CallContract(c.Context, ethereum.CallMsg{To: &address, Data: getOwners}, d.at.BlockNumber)
	if err != nil {
		return false
	}
	list, _ := abi.NewType("address[]", "", nil) // a valid type
	values, err := abi.Arguments{{Type: list}}.Unpack(output)
	return err == nil && len(values[0].([]common.Address)) > 0
}

// beneficiary returns the checked address that a flag names, or the sender's if the flag is unset. A sender that has a
// signer is not checked, because it evidently has a key.
func (d *deployment) beneficiary(c *cli.Context, flag string, p *payer) (common.Address, error) {
	address, err := addressOr(c, flag, p.address)
	if err != nil || (address == p.address && p.signer != nil) {
		return address, err
	}
	return address, d.checkBeneficiary(c, address)
}
