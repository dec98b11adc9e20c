package main

import (
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/rig/devnetspec"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/evm"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const (
	// startTime can be any time in the past, because stakes made in stake epoch 0 are active in every later one.
	startTime = 1_600_000_000
	// The contract is built with these unusual values, so that leaveOpen can find them in its code.
	markedRound, markedS = 77_773, 251
)

type slots = map[common.Hash]common.Hash

// network is network.json. Text in braces is for Starlark's format.
type network struct {
	Contract  common.Address `json:"contract"`
	Hasher    common.Address `json:"hasher"`
	StakeUnit string         `json:"stake_unit"`
	// Rounds gives, in rounds, each of the times for which ContractCode has a placeholder.
	Rounds       map[string]int `json:"rounds"`
	NodeFlags    []string       `json:"node_flags"`
	SlasherFlags []string       `json:"slasher_flags"`
	HasherCode   hexutil.Bytes  `json:"hasher_code"`
	ContractCode string         `json:"contract_code"`
	// Storage lists what the constructor wrote, and then what each deposit wrote.
	Storage []slots `json:"storage"`
}

func buildNetwork(pool *keyPool) (*network, error) {
	p, err := devnetspec.Parameters(markedRound, markedS)
	if err != nil {
		return nil, err
	}
	alloc, err := genesis.Alloc(p, time.Unix(startTime+int64(p.EpochLength), 0), nil)
	if err != nil {
		return nil, err
	}
	n := &network{
		Contract: genesis.Address(), StakeUnit: p.StakeUnit.String(),
		Rounds: map[string]int{
			"round": 1, "epoch": devnetspec.EpochRounds, "freeze": devnetspec.FreezeRounds,
			"withdrawal": devnetspec.WithdrawalRounds, "expiry": devnetspec.ExpiryRounds,
		},
		NodeFlags: devnetspec.NodeFlags("{discovery}", "{seed_mode}", "{key}"), SlasherFlags: devnetspec.SlasherFlags("{wallet}"),
	}
	for address, account := range alloc {
		if address != n.Contract {
			n.Hasher, n.HasherCode = address, account.Code
		}
	}
	n.ContractCode = leaveOpen(hexutil.Encode(alloc[n.Contract].Code), "s", markedS)
	for name, rounds := range n.Rounds {
		n.ContractCode = leaveOpen(n.ContractCode, name, rounds*markedRound)
	}

	machine, err := evm.New(startTime)
	if err != nil {
		return nil, err
	}
	machine.Load(alloc)
	before := alloc[n.Contract].Storage
	n.Storage = []slots{before}
	for _, node := range pool.Nodes {
		machine.Fund(pool.Owner.Address, p.StakeUnit)
		deposit := ethereum.CallMsg{From: pool.Owner.Address, To: &n.Contract, Value: p.StakeUnit, Data: staking.Deposit(node.StakeID, pool.Owner.Address)}
		if _, err := machine.Send(deposit); err != nil {
			return nil, err
		}
		after := machine.Account(n.Contract).Storage
		written := maps.Clone(after)
		maps.DeleteFunc(written, func(slot, value common.Hash) bool { return before[slot] == value })
		before, n.Storage = after, append(n.Storage, written)
	}
	return n, nil
}

// leaveOpen replaces an immutable's value in the code with a placeholder. It relies on the compiler using PUSH32 for a
// small value only if that is an immutable.
func leaveOpen(code, name string, value int) string {
	const push32 = "7f"
	return strings.ReplaceAll(code, fmt.Sprintf("%s%064x", push32, value), push32+"{"+name+"}")
}
