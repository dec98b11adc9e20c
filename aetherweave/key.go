package aetherweave

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/ethereum/go-ethereum/common"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/mnemonic"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/keyfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
	"github.com/aetherweave/aetherweave/internal/foundation/base/owner"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

// ErrPassphraseNeeded is LoadKey's error for an encrypted key and an empty passphrase.
var ErrPassphraseNeeded = keyfile.ErrPassphraseNeeded

// NetPk is a node's public identity: a packed Baby Jubjub point.
type NetPk [32]byte

func (pk NetPk) String() string { return keys.NetPk(pk).String() }

// PeerID returns the libp2p peer ID of the node's discovery host.
func (pk NetPk) PeerID() peer.ID { return keys.NetPk(pk).PeerID() }

// Key is a node's master secret. Two nodes that run with one key on one network forfeit its stake.
type Key struct {
	secret *keys.Secret
	// path and sealing are zero for a key that LoadKey did not read.
	path    string
	sealing keyfile.Sealing
}

// GenerateKey draws a new key.
func GenerateKey() *Key { return &Key{secret: keys.Generate()} }

// DeriveKey returns one of the keys of a BIP-39 mnemonic, by the path of docs/keys.md. Each network needs an account of
// its own, and each node an index of its own. Both must be below 2³¹.
func DeriveKey(phrase string, account, index uint32) (*Key, error) {
	master, err := mnemonic.Derive(phrase, account, index)
	if err != nil {
		return nil, err
	}
	return &Key{secret: keys.Derive(master)}, nil
}

// LoadKey reads a key file. The passphrase is ignored for a file that is not encrypted.
func LoadKey(path, passphrase string) (*Key, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("key file: %w", err)
	}
	secret, sealing, err := keyfile.Decode([]byte(text), passphrase)
	if err != nil {
		return nil, fmt.Errorf("key file %s: %w", path, err)
	}
	return &Key{secret: secret, path: path, sealing: sealing}, nil
}

// Save writes a key file that only its owner can read, encrypted unless the passphrase is empty. It
// never overwrites: for a path that exists, its error wraps fs.ErrExist. What root saves in another user's
// directory belongs to that user.
func (k *Key) Save(path, passphrase string) error {
	data, err := keyfile.Encode(k.secret, passphrase)
	if err != nil {
		return err
	}
	if err := owner.MkdirAll(filepath.Dir(path)); err != nil {
		return err
	}
	err = durable.Create(path, data)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: %w, and a key is never overwritten", path, fs.ErrExist)
	}
	return err
}

// NetPk returns the key's public identity.
func (k *Key) NetPk() NetPk { return NetPk(k.secret.NetPk()) }

// StakeID returns the name of the key's deposit. Whoever sees it beside the NetPk can link the
// node's address to the wallet that paid.
func (k *Key) StakeID() common.Hash { return common.Hash(k.secret.StakeID()) }

// StakeSecret returns what the contract's slash takes. Whoever sees it can burn the key's deposit on
// every network.
func (k *Key) StakeSecret() common.Hash { return common.Hash(k.secret.StakeSk()) }
