package companion

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/internal/base/durable"
)

const grantsVersion = 1

// grants lists the peers that the client trusts at our request. A peer is on the disk before the client
// is asked, so that the next start can take back what a crash has left.
type grants struct {
	path string

	mu   sync.Mutex
	held map[peer.ID]target
}

type grantsFile struct {
	Version int      `json:"aetherweave_trusted_peers"`
	ENRs    []string `json:"enrs"`
}

func openGrants(dir string) (*grants, error) {
	g := &grants{path: filepath.Join(dir, "trusted-peers.json"), held: map[peer.ID]target{}}
	data, err := os.ReadFile(g.path)
	if errors.Is(err, fs.ErrNotExist) {
		return g, nil
	} else if err != nil {
		return nil, err
	}
	if g.decode(data) != nil {
		return nil, fmt.Errorf("%s is damaged, or from a newer release: restart the client, which forgets the peers that it lists, and delete it", g.path)
	}
	return g, nil
}

func (g *grants) decode(data []byte) error {
	var file grantsFile
	if err := json.Unmarshal(data, &file); err != nil {
		return err
	}
	if file.Version != grantsVersion {
		return errors.New("another version")
	}
	for _, text := range file.ENRs {
		record, err := enode.Parse(enode.ValidSchemes, text)
		if err != nil {
			return err
		}
		granted, err := targetOf(record)
		if err != nil {
			return err
		}
		g.held[granted.id] = granted
	}
	return nil
}

func (g *grants) has(id peer.ID) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	_, held := g.held[id]
	return held
}

func (g *grants) all() []target {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Collect(maps.Values(g.held))
}

func (g *grants) add(granted target) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.held[granted.id] = granted
	return g.save()
}

func (g *grants) remove(id peer.ID) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.held, id)
	return g.save()
}

func (g *grants) save() error {
	file := grantsFile{Version: grantsVersion, ENRs: []string{}}
	for _, granted := range g.held {
		file.ENRs = append(file.ENRs, granted.record.String())
	}
	data, err := json.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	return durable.Replace(g.path, append(data, '\n'))
}
