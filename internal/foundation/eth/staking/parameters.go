package staking

import (
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/contracts"
)

// ErrNotStaking means that an address does not hold a staking contract.
var ErrNotStaking = errors.New("not an AetherWeave staking contract")

// ReadParameters reads a contract's parameters. Unlike the bindings, it tells a wrong address from a failing endpoint,
// by returning ErrNotStaking.
func ReadParameters(at *bind.CallOpts, chain bind.ContractCaller, address common.Address) (p contracts.StakingParameters, err error) {
	notStaking := fmt.Errorf("%s is %w", address, ErrNotStaking)
	output, err := chain.CallContract(at.Context, ethereum.CallMsg{To: &address, Data: pack("parameters")}, at.BlockNumber)
	if err != nil {
		if reverted(err) {
			return p, notStaking
		}
		return p, fmt.Errorf("read the contract's parameters: %w", err)
	}
	values, err := ABI().Unpack("parameters", output)
	if err != nil {
		return p, notStaking
	}
	p = *abi.ConvertType(values[0], new(contracts.StakingParameters)).(*contracts.StakingParameters)
	// The constructor allows none of these values.
	if p.EpochLength == 0 || p.FreezeLength >= p.EpochLength || p.RoundLength == 0 || p.TableFactor == 0 || p.AcceptedRoots == 0 {
		return p, notStaking
	}
	return p, nil
}
