package aetherweave

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"os"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/journal"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

const networksVersion = 1

// networksFile lists the networks on which a key has been used. It is a separate file, so that the key's own file need
// not be written to.
type networksFile struct {
	Version int `json:"aetherweave_networks"`
	// NetPk names the key, so that a file left by an earlier key at the same path is ignored.
	NetPk    common.Hash   `json:"net_pk"`
	Networks []usedNetwork `json:"networks"`
}

type usedNetwork struct {
	ChainID  *big.Int       `json:"chain_id"`
	Contract common.Address `json:"contract"`
}

func (u usedNetwork) id() wire.NetworkID { return wire.NewNetworkID(u.ChainID, u.Contract) }

func (k *Key) networksPath() string { return k.path + ".networks" }

func (k *Key) readNetworks() (networksFile, error) {
	empty := networksFile{Version: networksVersion, NetPk: common.Hash(k.NetPk())}
	text, err := textfile.Read(k.networksPath())
	if k.path == "" || errors.Is(err, fs.ErrNotExist) {
		return empty, nil
	}
	var file networksFile
	if err == nil {
		err = json.Unmarshal([]byte(text), &file)
	}
	if err != nil || file.Version != networksVersion {
		return empty, fmt.Errorf("%s is damaged, or from a newer release", k.networksPath())
	}
	if file.NetPk != empty.NetPk {
		return empty, nil
	}
	file.Networks = slices.DeleteFunc(file.Networks, func(u usedNetwork) bool { return u.ChainID == nil })
	return file, nil
}

// NoteNetwork writes beside the key's file that the key is used under a contract. It does nothing for a
// key that has no file.
func (k *Key) NoteNetwork(chainID *big.Int, contract common.Address) error {
	network := usedNetwork{ChainID: chainID, Contract: contract}
	file, err := k.readNetworks()
	if err != nil || k.path == "" || slices.ContainsFunc(file.Networks, func(u usedNetwork) bool { return u.id() == network.id() }) {
		return err
	}
	file.Networks = append(file.Networks, network)
	data, err := json.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	return durable.ReplaceBeside(k.networksPath(), append(data, '\n'), k.path)
}

// ReuseWarning explains the risk if the key is known to have been used under another contract, and is
// empty otherwise. It goes by NoteNetwork, and by the journals in a node's data directory.
func (k *Key) ReuseWarning(chainID *big.Int, contract common.Address, dataDir string) string {
	known := []string{journal.Name(wire.NewNetworkID(chainID, contract), k.secret.NetPk())}
	var others []string
	file, _ := k.readNetworks() // NoteNetwork reports the damage
	for _, network := range file.Networks {
		if name := journal.Name(network.id(), k.secret.NetPk()); !slices.Contains(known, name) {
			known = append(known, name)
			others = append(others, fmt.Sprintf("%s on chain %d", network.Contract, network.ChainID))
		}
	}
	entries, _ := os.ReadDir(dataDir) // missing until a node has run
	for _, entry := range entries {
		if journal.IsNameOf(entry.Name(), k.secret.NetPk()) && !slices.Contains(known, entry.Name()) {
			others = append(others, "the one of "+entry.Name())
		}
	}
	if len(others) == 0 {
		return ""
	}
	return fmt.Sprintf("This key has been used under another contract: %s. A key has one stake secret everywhere, so a slash on any network "+
		"lets anyone burn its deposit on all of them. Make a new key for each network", strings.Join(others, ", "))
}

// warnOfKey tells the operator, once the network is known, what is amiss with the node's key.
func warnOfKey(cfg *Config, chainID *big.Int) {
	if warning := cfg.Key.ReuseWarning(chainID, cfg.Contract, cfg.DataDir); warning != "" {
		cfg.Logger.Warn(warning)
	}
	// Failing to write is harmless. A key on a read-only mount is common, and the journal shows the key's use too.
	if err := cfg.Key.NoteNetwork(chainID, cfg.Contract); err != nil {
		cfg.Logger.Debug("Cannot note the network beside the key", "cause", err)
	}
}
