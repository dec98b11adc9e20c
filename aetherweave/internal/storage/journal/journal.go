// Package journal keeps a node from committing twice in one round, which would cost its stake.
//
// The journal is a file with the set of rounds that are spent. A node records each round there before it computes its
// share, and Record refuses a round that is spent already. A file can be lost or restored from a backup, so every start
// also counts the past hour as spent.
package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// distrustedPast is how much of the past each start counts as spent, in case the clock is then set back. Nothing
	// shows that a journal was lost, or restored from a backup.
	distrustedPast = time.Hour
	// recentCommitments is enough to recognise every commitment of ours that peers still relay.
	recentCommitments = 16
)

// ErrSpent refuses a round that has, or may have, a commitment already.
var ErrSpent = errors.New("this round may already have a commitment")

// Config says whose journal to open.
type Config struct {
	Path   string
	Params core.Params
	Key    keys.NetPk
	// Write must not return before the data is on disk.
	Write func(path string, data []byte) error
}

// Journal is the rounds that one key has spent on one network. It is safe for concurrent use. The caller must keep
// other processes away from its file.
type Journal struct {
	cfg Config

	mu      sync.Mutex
	state   state
	damaged bool
}

// Open reads the journal. A missing file counts as empty, and a damaged one is set aside. Both are safe, because Open
// counts the rounds around now as spent whatever the file says.
func Open(cfg Config, now time.Time) (*Journal, error) {
	j := &Journal{cfg: cfg, state: state{Version: formatVersion, Network: [32]byte(cfg.Params.Network), Key: [32]byte(cfg.Key)}}
	data, err := os.ReadFile(cfg.Path)
	if err == nil {
		err = j.state.decode(data)
	}
	if j.damaged = errors.Is(err, errDamaged); j.damaged {
		err = os.Rename(cfg.Path, cfg.Path+".damaged")
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("commitment journal %s: %w", cfg.Path, err)
	}

	current := cfg.Params.RoundAt(now.Add(core.Skew(cfg.Params.RoundLength)))
	j.state.Spent.add(cfg.Params.RoundAt(now.Add(-distrustedPast)), current)
	return j, nil
}

// WasDamaged reports whether Open set the file aside.
func (j *Journal) WasDamaged() bool { return j.damaged }

// Spent reports whether the key has signed in a round, or may have.
func (j *Journal) Spent(round wire.Round) bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.state.Spent.has(round)
}

// Skip spends a round in which the node signs a record and does not commit. Otherwise a peer could show that record to
// a later run whose clock is behind, which would take it for a twin's.
func (j *Journal) Skip(round wire.Round) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.state.Spent.has(round) {
		return nil
	}
	return j.spend(round)
}

// Record spends a round. Only after it returns nil may the commitment's share be computed.
func (j *Journal) Record(round wire.Round, reqCom wire.ReqCom, recipients []keys.NetPk) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.state.Spent.has(round) {
		return ErrSpent
	}
	j.state.Recent = append(j.state.Recent, commitment{Round: round, ReqCom: [32]byte(reqCom)})
	j.state.Recent = slices.Delete(j.state.Recent, 0, max(len(j.state.Recent)-recentCommitments, 0))
	j.state.Recipients = j.state.Recipients[:0]
	for _, recipient := range recipients {
		j.state.Recipients = append(j.state.Recipients, [32]byte(recipient))
	}
	return j.spend(round)
}

// spend marks a round as spent, and writes the file. The round stays spent if the write fails, since a failed write may
// still reach the disk.
func (j *Journal) spend(round wire.Round) error {
	j.state.Spent.add(round, round)
	data, err := j.state.encode()
	if err == nil {
		err = j.cfg.Write(j.cfg.Path, data)
	}
	if err != nil {
		return fmt.Errorf("the commitment journal is not writable: %w", err)
	}
	return nil
}

// Foreign reports whether the journal holds another commitment for that round.
func (j *Journal) Foreign(round wire.Round, reqCom wire.ReqCom) bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, own := range j.state.Recent {
		if own.Round == round {
			return own.ReqCom != [32]byte(reqCom)
		}
	}
	return false
}
