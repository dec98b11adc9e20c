// Package keyfile is the stored form of a master secret.
package keyfile

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/google/uuid"
	keystorev4 "github.com/wealdtech/go-eth2-wallet-encryptor-keystorev4"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/internal/textfile"
)

const formatVersion = 1

var (
	// ErrPassphraseNeeded means that the file is encrypted.
	ErrPassphraseNeeded = errors.New("the key is encrypted, and no passphrase was given")
	errWrongPassphrase  = errors.New("wrong passphrase, or the file is damaged")
)

// With Crypto set, the file is also an EIP-2335 keystore.
type file struct {
	Format int    `json:"aetherweave_key"`
	NetPk  string `json:"pubkey"`
	Secret string `json:"secret,omitempty"`

	Crypto      json.RawMessage `json:"crypto,omitempty"`
	Description string          `json:"description,omitempty"`
	Path        *string         `json:"path,omitempty"`
	UUID        string          `json:"uuid,omitempty"`
	Version     int             `json:"version,omitempty"`
}

// Encode encrypts unless the passphrase is empty.
func Encode(secret *keys.Secret, passphrase string) ([]byte, error) {
	master, netPk := secret.Master(), secret.NetPk()
	f := file{Format: formatVersion, NetPk: hex.EncodeToString(netPk[:])}
	if passphrase == "" {
		f.Secret = hex.EncodeToString(master[:])
	} else {
		sealed, err := keystorev4.New(keystorev4.WithCipher("scrypt")).Encrypt(master[:], passphrase)
		if err != nil {
			return nil, err
		}
		if f.Crypto, err = json.Marshal(sealed); err != nil {
			return nil, err
		}
		f.Description, f.Path, f.UUID, f.Version = "AetherWeave master secret, not a validator key", new(string), uuid.NewString(), 4
	}
	data, err := json.MarshalIndent(f, "", "  ")
	return append(data, '\n'), err
}

// Decode reads a key file. Its errors never quote it.
func Decode(data []byte, passphrase string) (*keys.Secret, error) {
	var f file
	if err := json.Unmarshal(data, &f); err != nil {
		return nil, fmt.Errorf("damaged: not a JSON key file (%s)", textfile.JSONFault(data, err))
	}
	switch {
	case f.Format == 0:
		return nil, errors.New("not an AetherWeave key")
	case f.Format != formatVersion:
		return nil, fmt.Errorf("format version %d needs a newer release", f.Format)
	}

	master, err := hex.DecodeString(f.Secret)
	if f.Crypto != nil {
		if master, err = decrypt(f.Crypto, passphrase); err != nil {
			return nil, err
		}
	}
	if err != nil || len(master) != len(keys.Master{}) {
		return nil, errors.New("damaged: the secret is not 32 bytes of hex")
	}
	// Any 32 bytes are a key, so without this check a flipped bit would quietly lose the stake.
	secret := keys.Derive(keys.Master(master))
	if netPk := secret.NetPk(); !strings.EqualFold(f.NetPk, hex.EncodeToString(netPk[:])) {
		return nil, errors.New("damaged: the secret does not match the public key beside it")
	}
	return secret, nil
}

func decrypt(crypto json.RawMessage, passphrase string) ([]byte, error) {
	if passphrase == "" {
		return nil, ErrPassphraseNeeded
	}
	// The library would panic on some damaged parameters, and take hours or all memory on others.
	var shape struct {
		KDF struct {
			Params struct{ DKLen, N, R, P, C uint32 }
		}
		Cipher struct{ Params struct{ IV string } }
	}
	var sealed map[string]any
	if json.Unmarshal(crypto, &shape) != nil || json.Unmarshal(crypto, &sealed) != nil {
		return nil, errors.New("damaged: malformed encryption parameters")
	}
	kdf := shape.KDF.Params
	scrypt := kdf.N > 1 && kdf.N <= 1<<20 && kdf.R > 0 && kdf.R <= 8 && kdf.P > 0 && kdf.P <= 4 && kdf.C == 0
	pbkdf2 := kdf.C > 0 && kdf.C <= 1<<24 && kdf.N == 0
	if kdf.DKLen != 32 || len(shape.Cipher.Params.IV) != 32 || (!scrypt && !pbkdf2) {
		return nil, errors.New("damaged: encryption parameters out of range")
	}
	master, err := keystorev4.New().Decrypt(sealed, passphrase)
	if err != nil {
		return nil, fmt.Errorf("%w%s", errWrongPassphrase, textfile.PasswordHint(passphrase))
	}
	return master, nil
}
