package contracts_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// model is the contract written the slow and obvious way: it copies the leaves at every freeze.
type model struct {
	now      uint64
	d        uint64
	leaves   []int64
	fixed    [][]int64 // by stake epoch
	owners   map[int64]common.Address
	releases map[int64]uint64
	slashed  map[int64]bool
	// rewarded counts the slashes whose caller took its reward.
	rewarded int64
}

// The slashes come through these, of which only the first takes ether.
var taker, refuser = common.Address{0x7a}, common.Address{0x7b}

func (m *model) advance(seconds uint64) {
	for range seconds {
		m.now++
		if m.now%epoch == epoch-freeze {
			m.fixed = append(m.fixed, slices.Clone(m.leaves))
		}
	}
}

func (m *model) frozen() bool { return m.now%epoch >= epoch-freeze }

func (m *model) deposit(from common.Address, secret int64) string {
	switch _, held := m.owners[secret]; {
	case m.frozen():
		return "Frozen"
	case m.slashed[secret]:
		return "AlreadySlashed"
	case m.releases[secret] != 0:
		return "AlreadyLeaving"
	case held:
		return "AlreadyStaked"
	}
	m.owners[secret], m.leaves = from, append(m.leaves, secret)
	return ""
}

func (m *model) check(from *common.Address, secret int64) string {
	switch owner, held := m.owners[secret]; {
	case m.slashed[secret]:
		return "AlreadySlashed"
	case !held:
		return "NotStaked"
	case from != nil && owner != *from:
		return "NotOwner"
	}
	return ""
}

func (m *model) unstake(from common.Address, secret int64) string {
	switch refusal := m.check(&from, secret); {
	case m.frozen():
		return "Frozen"
	case refusal != "":
		return refusal
	case m.releases[secret] != 0:
		return "AlreadyLeaving"
	}
	m.leaves[slices.Index(m.leaves, secret)] = 0
	m.releases[secret] = (m.now/epoch+m.d)*epoch + delay
	return ""
}

func (m *model) claim(from common.Address, secret int64) string {
	switch refusal := m.check(&from, secret); {
	case refusal != "":
		return refusal
	case m.releases[secret] == 0:
		return "StillStaked"
	case m.now < m.releases[secret]:
		return "NotReleased"
	}
	delete(m.owners, secret)
	delete(m.releases, secret)
	return ""
}

func (m *model) slash(caller common.Address, secret int64) string {
	if refusal := m.check(nil, secret); refusal != "" {
		return refusal
	}
	if i := slices.Index(m.leaves, secret); i >= 0 {
		m.leaves[i] = 0
	}
	delete(m.owners, secret)
	m.slashed[secret] = true
	if caller == taker {
		m.rewarded++
	}
	return ""
}

func TestContractAgreesWithTheModel(t *testing.T) {
	outcomes := map[string]int{}
	for seed := range uint64(8) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			p := testParameters()
			p.AcceptedRoots = uint8(1 + seed%3)
			version := []staking.Version{staking.Rewarding, staking.First}[seed/6]
			w := deployVersion(t, version, p)
			w.relay(taker, takes)
			w.relay(refuser, refuses)
			m := &model{
				d: uint64(p.AcceptedRoots), fixed: [][]int64{nil},
				owners: map[int64]common.Address{}, releases: map[int64]uint64{}, slashed: map[int64]bool{},
			}

			for step := range 800 {
				from, secret := []common.Address{alice, bob}[random.IntN(2)], 1+random.Int64N(40)
				var op, got, want string
				switch n := random.IntN(100); {
				case n < 35:
					op, got, want = "deposit", w.deposit(from, secret), m.deposit(from, secret)
				case n < 55:
					op, got, want = "unstake", w.unstake(from, secret), m.unstake(from, secret)
				case n < 80:
					op, got, want = "claim", w.claim(from, secret), m.claim(from, secret)
				case n < 83:
					caller := []common.Address{taker, refuser}[step%2]
					op, got, want = "slash", w.slashThrough(caller, secret), m.slash(caller, secret)
				default:
					// Steps of 50 s land exactly on the edges of freezes, stake epochs and releases.
					m.advance([]uint64{50, 50, 100, 450, 2500}[random.IntN(5)])
					w.Time = start + m.now
					last := len(m.fixed) - 1
					require.Equal(t, commitmentOf(m.fixed[last]...), w.commitment(uint64(last)))
				}
				require.Equal(t, want, got, "step %d: %s", step, op)
				outcomes[op+got]++
				requireEtherAccountedFor(t, w, m, version.Reward(unit))
			}

			for e, leaves := range m.fixed {
				require.Equal(t, commitmentOf(leaves...), w.commitment(uint64(e)), "epoch %d", e)
			}
			requireProofsLeadToTheLiveRoot(t, w, m)
		})
	}
	for _, outcome := range []string{"deposit", "unstake", "claim", "slash", "depositFrozen", "claimNotReleased"} {
		require.Positive(t, outcomes[outcome], "no run reached %s", outcome)
	}
}

func requireEtherAccountedFor(t *testing.T, w *world, m *model, reward *big.Int) {
	units := func(n int) string { return new(big.Int).Mul(unit, big.NewInt(int64(n))).String() }
	held, burnt := w.Balance(w.address), w.Balance(common.Address{})
	require.Equal(t, units(len(m.owners)), held.String(), "the contract holds what it owes")
	rewards := new(big.Int).Mul(reward, big.NewInt(m.rewarded))
	require.Equal(t, rewards.String(), w.Balance(taker).String())
	slashed := new(big.Int).Add(burnt, rewards)
	require.Equal(t, units(len(m.slashed)), slashed.String())
	total := new(big.Int).Add(held, slashed)
	require.Equal(t, new(big.Int).Lsh(purse, 1), total.Add(total, w.Balance(alice)).Add(total, w.Balance(bob)))
}

func requireProofsLeadToTheLiveRoot(t *testing.T, w *world, m *model) {
	live := commitmentOf(m.leaves...)
	count, err := w.StakerCount(nil)
	require.NoError(t, err)
	require.Equal(t, live.stakers, count)
	for index, secret := range m.leaves {
		if secret == 0 {
			continue
		}
		proof, err := w.GetProof(nil, idOf(secret).Big())
		require.NoError(t, err)
		require.EqualValues(t, index, proof.Index)
		node := idOf(secret).Big()
		for height, sibling := range proof.Siblings {
			if index>>height&1 == 1 {
				node, sibling = sibling, node
			}
			node = hash(node, sibling)
		}
		require.Equal(t, live.root, common.BigToHash(node))
		require.Equal(t, live.root, common.BigToHash(proof.Root))
	}
}
