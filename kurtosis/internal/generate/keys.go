package main

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// keyPool is keys.json. Its keys are published, and fit only for throwaway networks.
type keyPool struct {
	Owner account    `json:"owner"`
	Nodes []nodeKeys `json:"nodes"`
}

type nodeKeys struct {
	Key     json.RawMessage `json:"key"`
	StakeID common.Hash     `json:"stake_id"`
	Wallet  account         `json:"wallet"`
}

type account struct {
	Address    common.Address `json:"address"`
	PrivateKey string         `json:"private_key"`
}

func newAccount() (account, error) {
	key, err := crypto.GenerateKey()
	if err != nil {
		return account{}, err
	}
	return account{Address: crypto.PubkeyToAddress(key.PublicKey), PrivateKey: hex.EncodeToString(crypto.FromECDSA(key))}, nil
}

func loadKeys(path string, atLeast int) (*keyPool, error) {
	pool := &keyPool{}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		pool.Owner, err = newAccount()
	} else if err == nil {
		err = json.Unmarshal(data, pool)
	}
	for err == nil && len(pool.Nodes) < atLeast {
		var keys nodeKeys
		keys, err = newNodeKeys()
		pool.Nodes = append(pool.Nodes, keys)
	}
	return pool, err
}

func newNodeKeys() (keys nodeKeys, err error) {
	dir, err := os.MkdirTemp("", "aetherweave-key-")
	if err != nil {
		return keys, err
	}
	defer os.RemoveAll(dir)
	key, path := aetherweave.GenerateKey(), filepath.Join(dir, "key.json")
	if err := key.Save(path, ""); err != nil {
		return keys, err
	}
	if keys.Key, err = os.ReadFile(path); err != nil {
		return keys, err
	}
	keys.StakeID = key.StakeID()
	keys.Wallet, err = newAccount()
	return keys, err
}
