package companion

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ethereum/go-ethereum/p2p/enode"

	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

const grantsVersion = 1

// grantsFile lists the peers that the client trusts at our request. A peer is written to it before the client is asked,
// so that the next start can revoke what a crash has left.
type grantsFile struct {
	Version int      `json:"aetherweave_trusted_peers"`
	ENRs    []string `json:"enrs"`
}

func grantsPath(dir string) string { return filepath.Join(dir, "trusted-peers.json") }

// loadGrants returns the peers that an earlier run has had the client trust. They are in the state retired.
func loadGrants(dir string) (peerRecords, error) {
	data, err := os.ReadFile(grantsPath(dir))
	if errors.Is(err, fs.ErrNotExist) {
		return peerRecords{}, nil
	} else if err != nil {
		return nil, err
	}
	granted, err := decodeGrants(data)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged, or from a newer release: restart the client, which forgets the peers that it lists, and delete it", grantsPath(dir))
	}
	return granted, nil
}

func decodeGrants(data []byte) (peerRecords, error) {
	var file grantsFile
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, err
	}
	if file.Version != grantsVersion {
		return nil, errors.New("another version")
	}
	granted := peerRecords{}
	for _, text := range file.ENRs {
		record, err := enode.Parse(enode.ValidSchemes, text)
		if err != nil {
			return nil, err
		}
		to, err := targetOf(record)
		if err != nil {
			return nil, err
		}
		granted[to.id] = &peerRecord{target: to, state: retired, granted: true}
	}
	return granted, nil
}

// saveGrants writes the granted peers to disk. The caller holds c.mu.
func (c *Companion) saveGrants() error {
	file := grantsFile{Version: grantsVersion, ENRs: []string{}}
	for _, p := range c.peers {
		if p.granted {
			file.ENRs = append(file.ENRs, p.record.String())
		}
	}
	data, err := json.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	return durable.Replace(grantsPath(c.cfg.Dir), append(data, '\n'))
}
