package main

import (
	"cmp"
	"encoding/binary"
	"log"
	"math/big"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/contracts/genesis"
)

const (
	tableFactor = 4
	chainID     = 1337
)

// The round that is measured.
const round wire.Round = 14_000_000

// The node's seeds are fixed, so that only the keys that it will hear of need proofs.
var (
	earlierSeed, gossipSeed, privateSeed = wire.Seed{1}, wire.Seed{2}, wire.Seed{3}

	network = wire.NewNetworkID(big.NewInt(chainID), genesis.Address())
	score   = new(verifier.Verifier).Score
)

// Staker 0 is the node under test.
func master(staker int) (m keys.Master) {
	binary.BigEndian.PutUint64(m[:], uint64(staker))
	return m
}

// fixture is the stakers that one node meets in one round.
type fixture struct {
	Size core.Size
	Root staketree.Root
	// Peers are the node's table from the round before. It calls them, and they call it.
	Peers []*staker
	// Slices are those in the node's two new slices.
	Slices []*staker
	Lean   bool
}

type staker struct {
	Index      int
	NetPk      keys.NetPk
	StakeProof groth16.Proof
	Commits    []*wire.Commit // latest first
	Opening    wire.Opening
}

func stakeIDs(n int) (ids []keys.StakeID, netPks []keys.NetPk) {
	for i := range n {
		secret := keys.Derive(master(i))
		ids, netPks = append(ids, secret.StakeID()), append(netPks, secret.NetPk())
	}
	return ids, netPks
}

// lean makes the node's peers stand for both of its slices too, which takes a third of the proofs.
func (f *fixture) lean() {
	for _, s := range f.Peers {
		s.Commits = s.Commits[:1]
	}
	f.Slices = f.Peers
	f.Lean = true
}

// gossipSlice counts the stakers of the measured round's.
func (f *fixture) gossipSlice() (count int) {
	for _, s := range f.Slices {
		if f.Lean || score(gossipSeed, s.NetPk) <= f.Size.MaxScore {
			count++
		}
	}
	return count
}

// newFixture leaves every proof blank.
func newFixture(ids []keys.StakeID, netPks []keys.NetPk) (*fixture, *staketree.Tree) {
	tree := treeOf(ids)
	f := &fixture{Size: core.NewSize(tableFactor, uint64(len(ids))), Root: tree.Root()}
	commitment := recipients.Commit(f.Size.Quota, netPks[:1])

	// Exactly a quota of peers: the lowest scores under the earlier seed.
	byScore := make([]int, 0, 2*f.Size.Quota)
	for i := 1; i < len(ids); i++ {
		if score(earlierSeed, netPks[i])/2 <= f.Size.MaxScore {
			byScore = append(byScore, i)
		}
	}
	slices.SortFunc(byScore, func(a, b int) int { return cmp.Compare(score(earlierSeed, netPks[a]), score(earlierSeed, netPks[b])) })

	stakers := map[int]*staker{}
	get := func(i, commits int) *staker {
		if stakers[i] == nil {
			stakers[i] = &staker{Index: i, NetPk: netPks[i], Opening: commitment.Open(0)}
		}
		for s := stakers[i]; len(s.Commits) < commits; {
			s.Commits = append(s.Commits, &wire.Commit{Round: round - wire.Round(len(s.Commits)), ReqCom: commitment.ReqCom()})
		}
		return stakers[i]
	}
	for _, i := range byScore[:f.Size.Quota] {
		f.Peers = append(f.Peers, get(i, 1))
	}
	for i := 1; i < len(ids); i++ {
		if min(score(gossipSeed, netPks[i]), score(privateSeed, netPks[i])) <= f.Size.MaxScore {
			f.Slices = append(f.Slices, get(i, wire.MaxCommits))
		}
	}
	return f, tree
}

// provenFixture makes every proof that an earlier run has not left in the cache.
func provenFixture(ids []keys.StakeID, netPks []keys.NetPk, lean bool) (*fixture, error) {
	f, tree := newFixture(ids, netPks)
	if lean {
		f.lean()
	}
	return f, proveAll(slices.Concat(f.Peers, f.Slices), tree)
}

func proveAll(stakers []*staker, tree *staketree.Tree) error {
	root := tree.Root()
	proofs, err := openProofCache(root)
	if err != nil {
		return err
	}
	pace := newPace(proofs.lacking(stakers))
	for _, s := range stakers {
		if err := s.prove(root, tree, proofs); err != nil {
			return err
		}
		if proofs.unsaved >= 200 {
			log.Printf("proving the fixture, which is kept in %s: %s", proofs.path, pace.after(proofs.unsaved))
			if err := proofs.save(); err != nil {
				return err
			}
		}
	}
	return proofs.save()
}

func treeOf(ids []keys.StakeID) *staketree.Tree {
	tree := &staketree.Tree{}
	tree.Assign(len(ids), func(i int) field.Element { return field.Element(ids[i]) })
	return tree
}

func shareOf(secret *keys.Secret, commit *wire.Commit) field.Element {
	return secret.Share(field.Element(network), uint64(commit.Round), field.Element(commit.ReqCom))
}

func (s *staker) prove(root staketree.Root, tree *staketree.Tree, proofs *proofCache) (err error) {
	secret := keys.Derive(master(s.Index))
	for _, commit := range s.Commits {
		commit.Share = shareOf(secret, commit)
		commit.Proof, err = proofs.get(commit.Share, func() (groth16.Proof, error) {
			made, err := zk.Development().Commit(secret, network, commit.Round, commit.ReqCom)
			if err != nil {
				return groth16.Proof{}, err
			}
			return made.Proof, nil
		})
		if err != nil {
			return err
		}
	}
	s.StakeProof, err = proofs.get(field.Element(secret.StakeID()), func() (groth16.Proof, error) {
		return zk.Development().ProveStake(secret, root, tree.Path(uint32(s.Index)))
	})
	return err
}
