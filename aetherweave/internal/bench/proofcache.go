package main

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

// proofCache keeps one root's proofs between runs, by the StakeID or the share that they are about.
type proofCache struct {
	path    string
	proofs  map[field.Element]groth16.Proof
	unsaved int
}

func openProofCache(root staketree.Root) (*proofCache, error) {
	dir, err := os.UserCacheDir()
	if err != nil {
		return nil, err
	}
	keysHash := zk.Development().VerifyingKeysHash()
	name := field.Digest(keysHash[:], root[:], network[:])
	c := &proofCache{path: filepath.Join(dir, "aetherweave", fmt.Sprintf("proofs-%x.gob", name[:8])), proofs: map[field.Element]groth16.Proof{}}
	data, err := os.ReadFile(c.path)
	if errors.Is(err, fs.ErrNotExist) {
		return c, os.MkdirAll(filepath.Dir(c.path), 0o700)
	} else if err != nil {
		return nil, err
	}
	return c, gob.NewDecoder(bytes.NewReader(data)).Decode(&c.proofs)
}

func (c *proofCache) get(subject field.Element, prove func() (groth16.Proof, error)) (groth16.Proof, error) {
	if proof, ok := c.proofs[subject]; ok {
		return proof, nil
	}
	proof, err := prove()
	if err == nil {
		c.proofs[subject] = proof
		c.unsaved++
	}
	return proof, err
}

// lacking counts the proofs that are still to be made.
func (c *proofCache) lacking(stakers []*staker) int {
	subjects := map[field.Element]bool{}
	for _, s := range stakers {
		secret := keys.Derive(master(s.Index))
		subjects[field.Element(secret.StakeID())] = true
		for _, commit := range s.Commits {
			subjects[shareOf(secret, commit)] = true
		}
	}
	for subject := range c.proofs {
		delete(subjects, subject)
	}
	return len(subjects)
}

// pace tells how long the rest of the proofs will take.
type pace struct {
	started     time.Time
	made, total int
}

func newPace(total int) *pace { return &pace{started: time.Now(), total: total} }

func (p *pace) after(more int) string {
	p.made += more
	left := time.Since(p.started) / time.Duration(p.made) * time.Duration(p.total-p.made)
	return fmt.Sprintf("%d of %d proofs, about %.0f minutes left", p.made, p.total, math.Ceil(left.Minutes()))
}

func (c *proofCache) save() error {
	var encoded bytes.Buffer
	if err := gob.NewEncoder(&encoded).Encode(c.proofs); err != nil {
		return err
	}
	c.unsaved = 0
	return durable.Replace(c.path, encoded.Bytes())
}
