// Package keyfile is the stored form of a master secret.
//
// A key file is JSON with the public key and the secret. Without a passphrase the secret is plain hex. With one, the
// file is also an EIP-2335 keystore. Decode checks the secret against the public key, so damage cannot go unnoticed. It
// also opens the encrypted files of 0.1.0, which ignore part of their passphrase.
package keyfile

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"
	keystorev4 "github.com/wealdtech/go-eth2-wallet-encryptor-keystorev4"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

const (
	// firstFormat is the format of plain keys. An encrypted key of this format was sealed with its passphrase's accents
	// left out, and with only one letter of each Hangul syllable.
	firstFormat = 1
	// secondFormat is the format of encrypted keys that follow EIP-2335 exactly.
	secondFormat = 2
)

var (
	// ErrPassphraseNeeded means that the file is encrypted.
	ErrPassphraseNeeded = errors.New("the key is encrypted, and no passphrase was given")
	errWrongPassphrase  = errors.New("wrong passphrase, or the file is damaged")
)

// Sealing is how a key's file protects it.
type Sealing uint8

// A file is Plain without encryption, and Sealed with it. It is Weak if it opened with only part of its passphrase.
const (
	Plain Sealing = iota
	Sealed
	Weak
)

// file is the JSON form. With Crypto set, it is also an EIP-2335 keystore.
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

// Encode returns a key's file, which is encrypted unless the passphrase is empty.
func Encode(secret *keys.Secret, passphrase string) ([]byte, error) {
	master, netPk := secret.Master(), secret.NetPk()
	f := file{Format: firstFormat, NetPk: hex.EncodeToString(netPk[:])}
	if passphrase == "" {
		f.Secret = hex.EncodeToString(master[:])
	} else if err := f.encrypt(master, passphrase); err != nil {
		return nil, err
	}
	data, err := json.MarshalIndent(f, "", "  ")
	return append(data, '\n'), err
}

func (f *file) encrypt(master keys.Master, passphrase string) error {
	if !utf8.ValidString(passphrase) {
		return errors.New("the passphrase is not UTF-8 text: check the terminal's encoding")
	}
	if normalise(passphrase) == "" {
		return errors.New("the passphrase has only control characters, which do not count")
	}
	crypto, err := seal(master[:], passphrase)
	if err != nil {
		return err
	}
	f.Format, f.Version = secondFormat, 4
	f.Description = "AetherWeave master secret, not a validator key"
	f.Path, f.UUID = new(string), uuid.NewString()
	f.Crypto, err = json.Marshal(crypto)
	return err
}

func parse(data []byte) (*file, error) {
	var f file
	if err := json.Unmarshal(data, &f); err != nil {
		return nil, fmt.Errorf("damaged: not a JSON key file (%s)", textfile.JSONFault(data, err))
	}
	switch f.Format {
	case 0:
		return nil, errors.New("not an AetherWeave key")
	case firstFormat, secondFormat:
		return &f, nil
	}
	return nil, fmt.Errorf("format version %d needs a newer release", f.Format)
}

func (f *file) names(key keys.NetPk) bool {
	return strings.EqualFold(f.NetPk, hex.EncodeToString(key[:]))
}

// Holds reports whether a key file is that key's, without opening it.
func Holds(data []byte, key keys.NetPk) bool {
	f, err := parse(data)
	return err == nil && f.names(key)
}

// Decode reads a key file. Its errors never quote it.
func Decode(data []byte, passphrase string) (*keys.Secret, Sealing, error) {
	f, err := parse(data)
	if err != nil {
		return nil, Plain, err
	}
	sealing := Plain
	master, err := hex.DecodeString(f.Secret)
	if f.Crypto != nil {
		if master, sealing, err = f.decrypt(passphrase); err != nil {
			return nil, sealing, err
		}
	}
	if err != nil || len(master) != len(keys.Master{}) {
		return nil, sealing, errors.New("damaged: the secret is not 32 bytes of hex")
	}
	// Any 32 bytes are a key, so without this check a flipped bit would quietly lose the stake.
	secret := keys.Derive(keys.Master(master))
	if !f.names(secret.NetPk()) {
		return nil, sealing, errors.New("damaged: the secret does not match the public key beside it")
	}
	return secret, sealing, nil
}

func (f *file) decrypt(passphrase string) ([]byte, Sealing, error) {
	if passphrase == "" {
		return nil, Sealed, ErrPassphraseNeeded
	}
	var crypto sealed
	if json.Unmarshal(f.Crypto, &crypto) != nil {
		return nil, Sealed, errors.New("damaged: malformed encryption parameters")
	}
	master, err := crypto.open(passphrase)
	if !errors.Is(err, errWrongPassphrase) {
		return master, Sealed, err
	}
	// Try the rule of 0.1.0 only for a passphrase that is not ASCII, since the two rules agree on ASCII.
	if f.Format == firstFormat && strings.ContainsFunc(passphrase, func(r rune) bool { return r > unicode.MaxASCII }) {
		if master, opened := openAsVersion010(f.Crypto, passphrase); opened {
			return master, Weak, nil
		}
	}
	return nil, Sealed, fmt.Errorf("%w%s", err, textfile.PasswordHint(passphrase))
}

// openAsVersion010 decrypts a file of 0.1.0. It uses the library that sealed those files, and relies on that library's
// faulty rule for passphrases. A test with files of 0.1.0 fails if an upgrade corrects the rule.
func openAsVersion010(crypto json.RawMessage, passphrase string) (master []byte, opened bool) {
	var untyped map[string]any
	if json.Unmarshal(crypto, &untyped) != nil {
		return nil, false
	}
	master, err := keystorev4.New().Decrypt(untyped, passphrase)
	return master, err == nil
}
