package kurtosistest

import (
	"encoding/json"
	"fmt"
	"math/big"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"
)

// Alloc reads the preloaded and the prefunded accounts as the genesis generator documents them.
func (a *Arguments) Alloc() (types.GenesisAlloc, error) {
	alloc := types.GenesisAlloc{}
	for _, text := range []string{a.NetworkParams.PreloadedContracts, a.NetworkParams.PrefundedAccounts} {
		var accounts map[common.Address]struct {
			Balance string
			Code    hexutil.Bytes
			Storage map[common.Hash]common.Hash
			Nonce   uint64
		}
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&accounts); err != nil {
			return nil, err
		}
		for address, account := range accounts {
			digits, inEther := strings.CutSuffix(account.Balance, "ETH")
			balance, ok := new(big.Int).SetString(digits, 10)
			if !ok {
				return nil, fmt.Errorf("%s has the balance %q", address, account.Balance)
			}
			if inEther {
				balance.Mul(balance, big.NewInt(params.Ether))
			}
			alloc[address] = types.Account{Balance: balance, Code: account.Code, Storage: account.Storage, Nonce: account.Nonce}
		}
	}
	return alloc, nil
}
