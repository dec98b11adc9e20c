// Package peerfile remembers peers across restarts.
package peerfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

const (
	formatVersion = 1
	maxPeers      = 512
)

// Peer is a key and the address payload of its last verified record.
type Peer struct {
	NetPk   common.Hash   `json:"net_pk"`
	Address hexutil.Bytes `json:"address"`
}

type file struct {
	Version int    `json:"version"`
	Peers   []Peer `json:"peers"`
}

// Load reads the remembered peers. It returns none for a missing file.
func Load(path string) ([]Peer, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	peers, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s %w", path, err)
	}
	return peers, nil
}

func decode(data []byte) ([]Peer, error) {
	var f file
	if err := json.Unmarshal(data, &f); err != nil {
		return nil, fmt.Errorf("is damaged: %w", err)
	}
	if f.Version != formatVersion {
		return nil, fmt.Errorf("has the unknown format version %d", f.Version)
	}
	return f.Peers[:min(len(f.Peers), maxPeers)], nil
}

// Save replaces the file.
func Save(path string, peers []Peer) error {
	data, err := json.Marshal(file{Version: formatVersion, Peers: peers})
	if err != nil {
		return err
	}
	return durable.Replace(path, append(data, '\n'))
}

// Merge adds a table's records to the remembered peers. Only a well-connected node may push old peers out, since after
// a partition those are its way back.
func Merge(remembered []Peer, table []*wire.NetRecord, wellConnected bool) []Peer {
	addresses := make(map[common.Hash][]byte, len(table))
	for _, record := range table {
		addresses[common.Hash(record.NetPk)] = record.Address
	}
	var current, former, added []Peer
	for _, peer := range remembered {
		if address, ok := addresses[peer.NetPk]; ok {
			current = append(current, Peer{NetPk: peer.NetPk, Address: address})
			delete(addresses, peer.NetPk)
		} else {
			former = append(former, peer)
		}
	}
	for _, record := range table {
		if address, ok := addresses[common.Hash(record.NetPk)]; ok {
			added = append(added, Peer{NetPk: common.Hash(record.NetPk), Address: address})
		}
	}
	merged := slices.Concat(current, former, added)
	if wellConnected {
		merged = slices.Concat(current, added, former)
	}
	return merged[:min(len(merged), maxPeers)]
}
