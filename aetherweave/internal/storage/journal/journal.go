// Package journal keeps a node from committing twice in one round, which would cost its stake.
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

// ListeningRounds pass before the first commitment. Another node with this key would commit in the
// first, and be heard of in the second.
const ListeningRounds = 2

const (
	// A journal can be lost, or restored from a backup, and nothing shows it. So each start counts
	// this much of the past as spent, in case the clock is then set back.
	distrustedPast = time.Hour
	// Enough to recognise every commitment of ours that peers still relay.
	recentCommitments = 16
)

var (
	// ErrSpent refuses a round that has, or may have, a commitment already.
	ErrSpent = errors.New("this round may already have a commitment")
	// ErrListening refuses every round until the node has listened.
	ErrListening = errors.New("listening for another node with this key before the first commitment")
)

// Config says whose journal to open.
type Config struct {
	Path   string
	Params core.Params
	Key    keys.NetPk
	// Write must not return before the data is on disk.
	Write func(path string, data []byte) error
}

// Journal is safe for concurrent use. The caller must keep other processes away from its file.
type Journal struct {
	cfg Config

	mu    sync.Mutex
	state state
	// listened holds the first unspent rounds in which a peer answered.
	listened []wire.Round
	damaged  bool
}

// Open reads the journal. One that is missing is as good as empty, and one that is damaged is set
// aside, because the rounds around now are never trusted to the file.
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

// WasDamaged reports that Open set the file aside.
func (j *Journal) WasDamaged() bool { return j.damaged }

// Listened notes that a peer has answered in a round. Time alone does not count: a node that could
// reach nobody has not heard its twin either.
func (j *Journal) Listened(round wire.Round) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.listened) < ListeningRounds && !j.state.Spent.has(round) && !slices.Contains(j.listened, round) {
		j.listened = append(j.listened, round)
	}
}

// Record spends a round. Only after it returns nil may the commitment's share be computed.
func (j *Journal) Record(round wire.Round, reqCom wire.ReqCom, recipients []keys.NetPk) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.state.Spent.has(round) {
		return ErrSpent
	}
	if len(j.listened) < ListeningRounds || slices.Contains(j.listened, round) {
		return ErrListening
	}

	// The round stays spent if the write fails, since a failed write may still reach the disk.
	j.state.Spent.add(round, round)
	j.state.Recent = append(j.state.Recent, commitment{Round: round, ReqCom: [32]byte(reqCom)})
	j.state.Recent = slices.Delete(j.state.Recent, 0, max(len(j.state.Recent)-recentCommitments, 0))
	j.state.Recipients = j.state.Recipients[:0]
	for _, recipient := range recipients {
		j.state.Recipients = append(j.state.Recipients, [32]byte(recipient))
	}
	data, err := j.state.encode()
	if err == nil {
		err = j.cfg.Write(j.cfg.Path, data)
	}
	if err != nil {
		return fmt.Errorf("the commitment journal is not writable: %w", err)
	}
	return nil
}

// Foreign reports whether a commitment under this key was certainly made elsewhere.
func (j *Journal) Foreign(round wire.Round, reqCom wire.ReqCom) bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, own := range j.state.Recent {
		if own.Round == round {
			return own.ReqCom != [32]byte(reqCom)
		}
	}
	return !j.state.Spent.has(round)
}
