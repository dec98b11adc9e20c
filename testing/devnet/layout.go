package devnet

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/gofrs/flock"

	"github.com/aetherweave/aetherweave/contracts/genesis"
)

const (
	lockFile     = "devnet.lock"
	manifestFile = "devnet.json"
	walletFile   = "wallet.key"
)

// lockDir locks the directory, and removes the nodes and the manifest that an earlier devnet has left in it.
func lockDir(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	if len(entries) > 0 && !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == lockFile }) {
		return nil, fmt.Errorf("%s holds files that are not a devnet's: choose an empty directory", dir)
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	if locked, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, fmt.Errorf("a devnet is already running in %s", dir)
	}
	for _, entry := range entries {
		if isNode, _ := filepath.Match("node-[0-9]*", entry.Name()); isNode || entry.Name() == bootnodeName || entry.Name() == manifestFile {
			if err := os.RemoveAll(filepath.Join(dir, entry.Name())); err != nil {
				return nil, errors.Join(err, lock.Close())
			}
		}
	}
	return lock, nil
}

// lay writes every file that the processes need. The spares are the last members.
func (c *Config) lay(ctx context.Context) ([]*member, *Manifest, error) {
	roles := slices.Concat(
		slices.Repeat([]Role{Staked}, c.Nodes), slices.Repeat([]Role{Cheater}, c.Cheaters), slices.Repeat([]Role{Guest}, c.Guests),
		slices.Repeat([]Role{Stock}, c.Stock), slices.Repeat([]Role{Companion}, c.Companions), slices.Repeat([]Role{Guest}, c.Spares),
	)
	wallet, err := writeKey(filepath.Join(c.Dir, walletFile))
	if err != nil {
		return nil, nil, err
	}
	owner := crypto.PubkeyToAddress(wallet.PublicKey)

	members, funded := make([]*member, len(roles)), []common.Address{owner}
	var stakes []genesis.Stake
	for i, role := range roles {
		m, err := newMember(c.Dir, fmt.Sprint("node-", i), role)
		if err != nil {
			return nil, nil, err
		}
		if role == Staked {
			m.firstValidator, m.lastValidator = i*validatorCount/c.Nodes, (i+1)*validatorCount/c.Nodes
			funded = append(funded, m.slasher)
		}
		if role == Staked || role == Cheater || role == Companion {
			stakes = append(stakes, genesis.Stake{ID: m.key.StakeID(), Owner: owner})
		}
		members[i] = m
	}
	bootnode, err := c.introduce(members)
	if err != nil {
		return nil, nil, err
	}

	genesisTime := time.Now().Add(c.genesisDelay()).Truncate(time.Second)
	alloc, err := stakingAlloc(genesisTime, stakes, funded)
	if err == nil {
		err = c.writeGenesis(ctx, genesisTime, alloc)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("make the genesis: %w", err)
	}
	manifest := &Manifest{
		Contract: genesis.Address(), RoundSeconds: roundSeconds, EpochSeconds: epochSeconds,
		GenesisTime: genesisTime.Unix(), Wallet: filepath.Join(c.Dir, walletFile), Bootnode: bootnode,
	}
	for _, m := range members[:c.running()] {
		manifest.Nodes = append(manifest.Nodes, c.describe(m))
	}
	for _, m := range members[c.running():] {
		manifest.Spares = append(manifest.Spares, c.describe(m))
	}
	return members, manifest, nil
}

// introduce tells every node of node 0, and node 0 of node 1. They must discover the rest.
func (c *Config) introduce(members []*member) (bootnode *Node, err error) {
	switch {
	case c.NoContacts:
		return nil, nil
	case c.Bootnode:
		return c.layBootnode(members)
	}
	for _, m := range members[1:] {
		if m.contact, err = members[0].enr(); err != nil {
			return nil, err
		}
	}
	if c.Nodes > 1 {
		members[0].contact, err = members[1].enr()
	}
	return nil, err
}
