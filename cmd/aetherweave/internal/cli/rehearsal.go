package cli

import (
	"bytes"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/evm"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// rehearsal is a deployment on a local EVM.
type rehearsal struct {
	gas, hasherGas   uint64
	hasher           common.Address
	code, hasherCode []byte
}

func rehearse(version staking.Version, parameters contracts.StakingParameters) (*rehearsal, error) {
	machine, err := evm.New(max(uint64(time.Now().Unix()), parameters.StartTime))
	if err != nil {
		return nil, err
	}
	deployer := common.Address{0xde}
	r := &rehearsal{hasher: crypto.CreateAddress(deployer, 0)}
	for _, code := range [][]byte{contracts.PoseidonCode(), version.CreationCode(parameters, r.hasher)} {
		r.hasherGas = r.gas
		if r.gas, err = machine.Send(ethereum.CallMsg{From: deployer, Data: code}); err != nil {
			return nil, staking.Explain(err, time.Now())
		}
	}
	r.hasherCode, r.code = machine.Account(r.hasher).Code, machine.Account(crypto.CreateAddress(deployer, 1)).Code
	return r, nil
}

// checkCode compares the code of the contract and its hasher with that of a local deployment. This keeps money from
// going to a contract that only imitates ours.
func (d *deployment) checkCode() error {
	r, err := rehearse(d.version, d.params)
	if err != nil {
		return err
	}
	hasher, err := d.Poseidon(d.at)
	if err != nil {
		return err
	}
	for address, want := range map[common.Address][]byte{d.address: r.code, hasher: r.hasherCode} {
		code, err := d.client.CodeAt(d.at.Context, address, d.at.BlockNumber)
		if err != nil {
			return err
		}
		if !bytes.Equal(code, bytes.ReplaceAll(want, r.hasher[:], hasher[:])) {
			return failf(codeWrongContract, "the code at %s is not this release's or an earlier one's, so a deposit there may not be safe", address)
		}
	}
	return nil
}
