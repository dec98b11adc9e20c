package zk

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/circuits"
)

// These say how long an idle prover stays in memory. A stake is proved once in a stake epoch, and a share in every
// round.
const (
	keepStakeProver = 30 * time.Second
	keepShareProver = 48 * time.Hour
)

// KeysHash names a ceremony's keys in a contract.
type KeysHash [32]byte

// Development returns the embedded keys, whose maker could forge stake.
var Development = sync.OnceValue(func() *System {
	system, err := load(circuits.Artifacts(), false)
	if err != nil {
		panic(err) // embedded, and audited by a test
	}
	return system
})

// Load reads stake.zkey, stake.vkey.json, share.zkey and share.vkey.json, and audits the proving keys.
func Load(ceremony fs.FS) (*System, error) { return load(ceremony, true) }

func load(ceremony fs.FS, audit bool) (*System, error) {
	stake, err := loadCircuit(ceremony, "stake", stakeInputs, audit)
	if err != nil {
		return nil, err
	}
	share, err := loadCircuit(ceremony, "share", shareInputs, audit)
	if err != nil {
		return nil, err
	}
	return &System{
		Stake: stake.key, stakeProver: stake.prover(keepStakeProver),
		Share: share.key, shareProver: share.prover(keepShareProver),
		provingDigests: slices.Concat(stake.digest[:], share.digest[:]),
	}, nil
}

// circuit is one circuit's keys.
type circuit struct {
	name     string
	ceremony fs.FS
	key      *groth16.VerifyingKey
	// digest is the hash of the proving key. The key itself is too large to keep in memory.
	digest [sha256.Size]byte
}

func loadCircuit(ceremony fs.FS, name string, inputs int, audit bool) (*circuit, error) {
	zkey, err := fs.ReadFile(ceremony, name+".zkey")
	if err != nil {
		return nil, err
	}
	vkey, err := fs.ReadFile(ceremony, name+".vkey.json")
	if err != nil {
		return nil, err
	}
	c := &circuit{name: name, ceremony: ceremony, digest: sha256.Sum256(zkey)}
	if c.key, err = groth16.ParseVerifyingKey(vkey, inputs); err != nil {
		return nil, fmt.Errorf("%s.vkey.json: %w", name, err)
	}
	if audit {
		if err := c.key.Audit(zkey); err != nil {
			return nil, fmt.Errorf("%s.zkey: %w", name, err)
		}
	}
	return c, nil
}

func (c *circuit) prover(keep time.Duration) *groth16.Prover {
	wasm := func() ([]byte, error) { return fs.ReadFile(circuits.Artifacts(), c.name+".wasm") }
	return groth16.NewProver(wasm, c.readProvingKey, keep)
}

func (c *circuit) readProvingKey() ([]byte, error) {
	zkey, err := fs.ReadFile(c.ceremony, c.name+".zkey")
	if err == nil && sha256.Sum256(zkey) != c.digest {
		return nil, fmt.Errorf("%s.zkey has changed since it was checked", c.name)
	}
	return zkey, err
}

// VerifyingKeysHash returns the hash of the verifying keys alone, which is what a contract of 0.1.0 holds.
func (s *System) VerifyingKeysHash() KeysHash {
	return sha256.Sum256(slices.Concat(s.Stake.Bytes(), s.Share.Bytes()))
}

// KeysHash returns the hash of the verifying and the proving keys. It covers the proving keys because an altered one
// can make proofs that verify and still leak secrets.
func (s *System) KeysHash() KeysHash {
	verifying := s.VerifyingKeysHash()
	return sha256.Sum256(slices.Concat([]byte("aetherweave/2/keys"), verifying[:], s.provingDigests))
}
