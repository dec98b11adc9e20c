package contracts_test

import (
	"math/big"
	"testing"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/iden3/go-iden3-crypto/poseidon"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/evm"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const (
	start  = 1_000_000
	epoch  = 1000
	freeze = 100
	delay  = 300
)

var (
	alice = common.Address{0xa1}
	bob   = common.Address{0xb0}
	unit  = big.NewInt(1e18)
	purse = new(big.Int).Mul(unit, big.NewInt(1e6))
)

func testParameters() contracts.StakingParameters {
	p := contracts.DefaultParameters([32]byte{7})
	p.EpochLength, p.FreezeLength, p.WithdrawalDelay, p.RoundLength = epoch, freeze, delay, 10
	return p
}

type world struct {
	*evm.Machine
	*contracts.StakingCaller
	t       testing.TB
	address common.Address
	gas     uint64
}

func tryDeploy(t testing.TB, p contracts.StakingParameters, hasher common.Address) (*world, error) {
	return tryDeployVersion(t, staking.Rewarding, p, hasher)
}

func tryDeployVersion(t testing.TB, version staking.Version, p contracts.StakingParameters, hasher common.Address) (*world, error) {
	machine, err := evm.New(start)
	require.NoError(t, err)
	machine.Fund(alice, purse)
	machine.Fund(bob, purse)
	_, err = machine.Send(ethereum.CallMsg{From: alice, Data: contracts.PoseidonCode()})
	require.NoError(t, err)

	w := &world{Machine: machine, t: t, address: crypto.CreateAddress(alice, 1)}
	w.StakingCaller, err = contracts.NewStakingCaller(w.address, machine)
	require.NoError(t, err)
	_, err = machine.Send(ethereum.CallMsg{From: alice, Data: version.CreationCode(p, hasher)})
	return w, err
}

func deploy(t testing.TB, p contracts.StakingParameters) *world {
	return deployVersion(t, staking.Rewarding, p)
}

func deployVersion(t testing.TB, version staking.Version, p contracts.StakingParameters) *world {
	w, err := tryDeployVersion(t, version, p, crypto.CreateAddress(alice, 0))
	require.NoError(t, err)
	return w
}

// send returns the name of the revert, or "" on success.
func (w *world) send(from common.Address, value *big.Int, data []byte) string {
	var err error
	w.gas, err = w.Send(ethereum.CallMsg{From: from, To: &w.address, Value: value, Data: data})
	if err == nil {
		return ""
	}
	name := staking.RevertName(err)
	require.NotEmpty(w.t, name, "unnamed revert: %v", err)
	return name
}

func (w *world) deposit(owner common.Address, secret int64) string {
	return w.send(owner, unit, staking.Deposit(idOf(secret), owner))
}

func (w *world) unstake(from common.Address, secret int64) string {
	return w.send(from, nil, staking.Unstake(idOf(secret)))
}

func (w *world) claim(from common.Address, secret int64) string {
	return w.send(from, nil, staking.Claim(idOf(secret), from))
}

func (w *world) slash(secret int64) string {
	return w.send(bob, nil, staking.Slash(common.BigToHash(big.NewInt(secret))))
}

type commitment struct {
	root    common.Hash
	stakers uint32
}

func (w *world) commitment(e uint64) commitment {
	c, err := w.CommitmentAt(nil, e)
	require.NoError(w.t, err)
	return commitment{common.BigToHash(c.Root), c.Stakers}
}

func hash(left, right *big.Int) *big.Int {
	sum, err := poseidon.Hash([]*big.Int{left, right})
	if err != nil {
		panic(err)
	}
	return sum
}

func idOf(secret int64) common.Hash {
	return common.BigToHash(hash(new(big.Int).SetBytes([]byte("aetherweave/1/id")), big.NewInt(secret)))
}

// commitmentOf hashes a whole tree from its leaves, given as secrets with 0 for an emptied one.
func commitmentOf(secrets ...int64) (c commitment) {
	var level []*big.Int
	for _, secret := range secrets {
		leaf := new(big.Int)
		if secret != 0 {
			leaf = idOf(secret).Big()
			c.stakers++
		}
		level = append(level, leaf)
	}
	empty := new(big.Int)
	for range 32 {
		for len(level) == 0 || len(level)%2 == 1 {
			level = append(level, empty)
		}
		for i := range len(level) / 2 {
			level[i] = hash(level[2*i], level[2*i+1])
		}
		level, empty = level[:len(level)/2], hash(empty, empty)
	}
	c.root = common.BigToHash(level[0])
	return c
}
