package aetherweave

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/base/durable"
)

const evidenceVersion = 1

// Evidence is two commitments that one key made in one round. Its JSON is the evidence file.
type Evidence struct {
	ChainID  *big.Int
	Contract common.Address
	Offender NetPk
	Round    uint64
	// StakeSecret is what the contract's slash takes, and StakeID the stake that it burns.
	StakeSecret, StakeID common.Hash

	proof *wire.SlashProof
}

// The fields after SlashProof follow from it, and are there for people to read.
type evidenceFile struct {
	Version    int            `json:"aetherweave_evidence"`
	ChainID    *big.Int       `json:"chain_id"`
	Contract   common.Address `json:"contract"`
	SlashProof hexutil.Bytes  `json:"slash_proof"`
	Offender   common.Hash    `json:"offender"`
	Round      uint64         `json:"round"`
	StakeID    common.Hash    `json:"stake_id"`
}

func newEvidence(chainID *big.Int, contract common.Address, proof *wire.SlashProof) Evidence {
	secret := proof.StakeSk()
	return Evidence{
		ChainID: chainID, Contract: contract, Offender: NetPk(proof.NetPk), Round: uint64(proof.First.Round),
		StakeSecret: common.Hash(secret), StakeID: common.Hash(secret.ID()), proof: proof,
	}
}

// MarshalJSON implements json.Marshaler.
func (e Evidence) MarshalJSON() ([]byte, error) {
	if e.proof == nil {
		return nil, errors.New("evidence without a slash proof")
	}
	proof, err := e.proof.Encode()
	if err != nil {
		return nil, err
	}
	return json.Marshal(evidenceFile{
		Version: evidenceVersion, ChainID: e.ChainID, Contract: e.Contract, SlashProof: proof,
		Offender: common.Hash(e.Offender), Round: e.Round, StakeID: e.StakeID,
	})
}

// UnmarshalJSON recovers the stake secret. It does not verify the share proofs: a secret that the
// contract accepts is proof enough.
func (e *Evidence) UnmarshalJSON(data []byte) error {
	var file evidenceFile
	if err := json.Unmarshal(data, &file); err != nil {
		return err
	}
	if file.Version != evidenceVersion || file.ChainID == nil {
		return fmt.Errorf("not AetherWeave evidence of format version %d", evidenceVersion)
	}
	proof, err := wire.DecodeSlashProof(file.SlashProof)
	if err != nil {
		return fmt.Errorf("slash proof: %w", err)
	}
	read := newEvidence(file.ChainID, file.Contract, proof)
	if read.StakeID != file.StakeID {
		return errors.New("damaged: the slash proof does not reveal the stake that the file names")
	}
	*e = read
	return nil
}

// Evidence returns what the node has gathered on this network, in this run and earlier ones.
func (n *Node) Evidence() []Evidence {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.evidence)
}

func (n *Node) evidenceDir() string {
	return filepath.Join(n.cfg.DataDir, fmt.Sprintf("evidence-%x", n.params.Network[:8]))
}

func (n *Node) keepEvidence(proof *wire.SlashProof) {
	evidence := newEvidence(n.follower.Params().ChainID, n.cfg.Contract, proof)
	if !n.addEvidence(evidence) {
		return
	}
	path := filepath.Join(n.evidenceDir(), fmt.Sprintf("%x.json", proof.NetPk[:]))
	n.log.Warn("Denied a peer that committed twice in one round", "peer", proof.NetPk, "round", evidence.Round, "evidence", path)
	data, err := json.MarshalIndent(evidence, "", "  ")
	if err == nil {
		err = os.MkdirAll(n.evidenceDir(), 0o700)
	}
	if err == nil {
		err = durable.Replace(path, append(data, '\n'))
	}
	if err != nil {
		n.log.Error("Cannot save the evidence", "cause", err)
	}
}

func (n *Node) addEvidence(evidence Evidence) (added bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if slices.ContainsFunc(n.evidence, func(e Evidence) bool { return e.Offender == evidence.Offender }) {
		return false
	}
	n.evidence = append(n.evidence, evidence)
	return true
}

func (n *Node) offenders() (stakes []keys.StakeID) {
	for _, evidence := range n.Evidence() {
		stakes = append(stakes, keys.StakeID(evidence.StakeID))
	}
	return stakes
}

// restoreEvidence denies again whoever can still speak, or still be slashed.
func (n *Node) restoreEvidence() {
	for _, evidence := range n.Evidence() {
		n.withCore(func(c *core.Core, now time.Time) { c.HandleSlashProof(now, evidence.proof) })
	}
}

func (n *Node) readEvidence() {
	files, _ := os.ReadDir(n.evidenceDir()) // missing until the first offender
	for _, file := range files {
		path := filepath.Join(n.evidenceDir(), file.Name())
		if filepath.Ext(path) != ".json" {
			continue
		}
		var evidence Evidence
		data, err := os.ReadFile(path)
		if err == nil {
			err = json.Unmarshal(data, &evidence)
		}
		if err != nil {
			n.log.Warn("Skipped an evidence file", "path", path, "cause", err)
			continue
		}
		n.addEvidence(evidence)
	}
}
