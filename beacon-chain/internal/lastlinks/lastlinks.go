// Package lastlinks saves the ENRs of some of the node's overlay peers in a JSON file.
//
// After a restart the node dials them as fallback peers. They recognise it as a staker and make room for it, several
// rounds before it can reserve a place anywhere else.
package lastlinks

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/ethereum/go-ethereum/p2p/enode"

	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

const (
	fileName      = "last-links.json"
	formatVersion = 1
	// Most is how many links are saved. It is half of the fallback peers, so that a node whose overlay was captured by
	// an attacker also dials others.
	Most = 8
)

type file struct {
	Version int           `json:"aetherweave_last_links"`
	ENRs    []*enode.Node `json:"enrs"`
}

// Load reads the saved links from a directory. It returns none if the file is missing.
func Load(dir string) ([]*enode.Node, error) {
	path := filepath.Join(dir, fileName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var f file
	if err := json.Unmarshal(data, &f); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	if f.Version != formatVersion {
		return nil, fmt.Errorf("%s has the unknown format version %d", path, f.Version)
	}
	links := slices.DeleteFunc(f.ENRs, func(node *enode.Node) bool { return node == nil })
	return links[:min(len(links), Most)], nil
}

// Save replaces the file of links in a directory.
func Save(dir string, links []*enode.Node) error {
	data, err := json.MarshalIndent(file{Version: formatVersion, ENRs: links}, "", "  ")
	if err != nil {
		return err
	}
	return durable.Replace(filepath.Join(dir, fileName), append(data, '\n'))
}
