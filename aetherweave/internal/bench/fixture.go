package main

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"log"
	"math/big"
	"os"
	"path/filepath"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/zk"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/durable"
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

// newFixture leaves every proof blank.
func newFixture(ids []keys.StakeID, netPks []keys.NetPk) (*fixture, *staketree.Tree) {
	tree := &staketree.Tree{}
	tree.Assign(len(ids), func(i int) field.Element { return field.Element(ids[i]) })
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

// provenFixture makes every proof, or reads them from an earlier run.
func provenFixture(ids []keys.StakeID, netPks []keys.NetPk) (*fixture, error) {
	f, tree := newFixture(ids, netPks)
	cache, err := os.UserCacheDir()
	if err != nil {
		return nil, err
	}
	keysHash := zk.Development().KeysHash()
	path := filepath.Join(cache, "aetherweave", fmt.Sprintf("bench-%x.gob", field.Digest(keysHash[:], f.Root[:], network[:]).Big().Bytes()[:8]))
	if file, err := os.Open(path); err == nil {
		defer file.Close()
		var cached fixture
		return &cached, gob.NewDecoder(file).Decode(&cached)
	}

	all := slices.Concat(f.Peers, f.Slices)
	for done, s := range all {
		if done%100 == 0 {
			log.Printf("proving the fixture, which is then kept in %s: %d of %d stakers", path, done, len(all))
		}
		if err := s.prove(f.Root, tree); err != nil {
			return nil, err
		}
	}
	var encoded bytes.Buffer
	if err := errors.Join(gob.NewEncoder(&encoded).Encode(f), os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
		return nil, err
	}
	return f, durable.Replace(path, encoded.Bytes())
}

func (s *staker) prove(root staketree.Root, tree *staketree.Tree) (err error) {
	if s.StakeProof != (groth16.Proof{}) {
		return nil // it is both a peer and in a slice
	}
	secret := keys.Derive(master(s.Index))
	for i, blank := range s.Commits {
		if s.Commits[i], err = zk.Development().Commit(secret, network, blank.Round, blank.ReqCom); err != nil {
			return err
		}
	}
	s.StakeProof, err = zk.Development().ProveStake(secret, root, tree.Path(uint32(s.Index)))
	return err
}
