package locks

import (
	"crypto/sha256"
	"errors"
	"io"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// ErrKeyInUse refuses the second node on a key.
var ErrKeyInUse = errors.New("another node on this machine is running this key, and two would get its stake slashed: stop that one, or give this one a key of its own")

// KeyUse is a key under one contract. Commitments under two contracts do not conflict.
type KeyUse struct {
	Path     string
	Key      keys.NetPk
	Contract common.Address
}

func (u KeyUse) digest() [sha256.Size]byte { return sha256.Sum256(append(u.Key[:], u.Contract[:]...)) }

type closers []io.Closer

func (all closers) Close() error {
	var faults []error
	for _, closer := range all {
		faults = append(faults, closer.Close())
	}
	return errors.Join(faults...)
}
