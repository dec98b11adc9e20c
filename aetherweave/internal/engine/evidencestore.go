package engine

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/evidencefile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
	"github.com/aetherweave/aetherweave/internal/foundation/base/owner"
)

// Evidence returns what the node has gathered on this network, in this run and earlier ones.
func (n *Node) Evidence() []evidencefile.Evidence {
	member := n.member.Load()
	if member == nil {
		return nil
	}
	return member.evidence.all()
}

// evidenceStore keeps a file for each offender.
type evidenceStore struct {
	dir      string
	chainID  *big.Int
	contract common.Address
	log      *slog.Logger

	mu   sync.Mutex
	held []evidencefile.Evidence

	// disk is held during a write, and guards unsaved.
	disk    sync.Mutex
	unsaved []evidencefile.Evidence
}

func openEvidenceStore(cfg *Config, network follower.Params) *evidenceStore {
	s := &evidenceStore{
		dir:      filepath.Join(cfg.DataDir, fmt.Sprintf("evidence-%x", network.Network[:8])),
		chainID:  network.ChainID,
		contract: cfg.Contract,
		log:      cfg.Logger,
	}
	files, _ := os.ReadDir(s.dir) // missing until the first offender
	for _, file := range files {
		path := filepath.Join(s.dir, file.Name())
		if filepath.Ext(path) != ".json" {
			continue
		}
		if err := s.load(path); err != nil {
			s.log.Warn("Skipped an evidence file", "path", path, "cause", err)
		}
	}
	return s
}

func (s *evidenceStore) load(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	evidence, err := evidencefile.Decode(data)
	if err != nil {
		return err
	}
	s.add(evidence)
	return nil
}

func (s *evidenceStore) all() []evidencefile.Evidence {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.held)
}

func (s *evidenceStore) offenders() (stakes []keys.StakeID) {
	for _, evidence := range s.all() {
		stakes = append(stakes, evidence.StakeID)
	}
	return stakes
}

// keep stores and logs a slash proof that the core has verified.
func (s *evidenceStore) keep(proof *wire.SlashProof) {
	evidence := evidencefile.New(s.chainID, s.contract, proof)
	if !s.add(evidence) {
		return
	}
	s.log.Warn("Denied a peer that committed twice in one round", "peer", proof.NetPk, "round", uint64(proof.First.Round), "evidence", s.pathOf(evidence))
	s.disk.Lock()
	s.unsaved = append(s.unsaved, evidence)
	s.disk.Unlock()
	_ = s.saveUnsaved() // the stake watcher tries again, and reports it
}

func (s *evidenceStore) pathOf(evidence evidencefile.Evidence) string {
	return filepath.Join(s.dir, fmt.Sprintf("%x.json", evidence.Proof.NetPk[:]))
}

func (s *evidenceStore) saveUnsaved() error {
	s.disk.Lock()
	defer s.disk.Unlock()
	for len(s.unsaved) > 0 {
		if err := s.save(s.unsaved[0]); err != nil {
			return fmt.Errorf("cannot save the evidence against a cheater: %w", err)
		}
		s.unsaved = s.unsaved[1:]
	}
	return nil
}

func (s *evidenceStore) add(evidence evidencefile.Evidence) (added bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.ContainsFunc(s.held, func(held evidencefile.Evidence) bool { return held.Proof.NetPk == evidence.Proof.NetPk }) {
		return false
	}
	s.held = append(s.held, evidence)
	return true
}

func (s *evidenceStore) save(evidence evidencefile.Evidence) error {
	data, err := json.MarshalIndent(evidence, "", "  ")
	if err != nil {
		return err
	}
	if err := owner.MkdirAll(s.dir); err != nil {
		return err
	}
	return durable.Replace(s.pathOf(evidence), append(data, '\n'))
}
