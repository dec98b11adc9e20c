package wallet

import (
	"context"
	"fmt"
	"math/bits"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/contracts"
)

const (
	// overtakingDeposits is how many deposits are allowed for between an estimate and the transaction's block.
	overtakingDeposits = 1024
	// wordsPerSeal is how many new storage words sealing a root can take: two for its snapshot, and two that it may be
	// the first to set.
	wordsPerSeal = 4
	// probedWords is how many words the probe of storage cost writes. An estimate may be 1.5% too high, and several
	// words make that error small.
	probedWords = 8
)

// headroom returns the gas that a call to the staking contract can need beyond its estimate. After others' deposits,
// the call may need a hash and a new word for each level of the tree. The first change of a stake epoch hashes each
// level once more. headroom asks the chain what a hash and a word cost. A margin is free, since unused gas is not paid
// for.
func headroom(ctx context.Context, client *ethclient.Client, from, contract common.Address) (uint64, error) {
	tree, err := contracts.NewStakingCaller(contract, client)
	if err != nil {
		return 0, err
	}
	at := &bind.CallOpts{Context: ctx}
	leaves, err := tree.LeafCount(at)
	if err != nil {
		return 0, fmt.Errorf("count stakes: %w", err)
	}
	hasher, err := tree.Poseidon(at)
	if err != nil {
		return 0, fmt.Errorf("find the hasher: %w", err)
	}

	// This estimate includes a whole transaction's base cost, which allows for the contract's work around a hash.
	hashing := append(crypto.Keccak256([]byte("hash(uint256[2])"))[:4], make([]byte, 2*common.HashLength)...)
	var gas [3]uint64
	for i, probe := range []ethereum.CallMsg{{To: &hasher, Data: hashing}, {Data: storing(probedWords)}, {Data: storing(0)}} {
		probe.From = from
		if gas[i], err = client.EstimateGasAtBlock(ctx, probe, nil); err != nil {
			return 0, fmt.Errorf("ask what a hash and storage cost: %w", err)
		}
	}
	hash, word := gas[0], (max(gas[1], gas[2])-gas[2])/probedWords
	levels := uint64(bits.Len64(uint64(leaves) + overtakingDeposits))
	return levels*(2*hash+word) + wordsPerSeal*word, nil
}

// storing returns creation code that sets a number of new storage words, and leaves no contract.
func storing(words byte) (code []byte) {
	for word := range words {
		code = append(code, byte(vm.PUSH1), 1, byte(vm.PUSH1), word, byte(vm.SSTORE))
	}
	return append(code, byte(vm.STOP))
}
