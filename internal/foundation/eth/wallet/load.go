package wallet

import (
	"crypto/ecdsa"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/keystore"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/typed"
)

// Load reads a wallet's key from a geth keystore, or from a file that holds it in hex. It calls password only for a
// keystore.
func Load(path string, password func() (string, error)) (*ecdsa.PrivateKey, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("wallet: %w", err)
	}
	key, err := parse(strings.TrimSpace(text), password)
	if err != nil {
		return nil, fmt.Errorf("wallet %s: %w", path, err)
	}
	return key, nil
}

func parse(text string, password func() (string, error)) (*ecdsa.PrivateKey, error) {
	if !strings.HasPrefix(text, "{") {
		raw, err := typed.Hash(text)
		if err != nil {
			return nil, fmt.Errorf("neither a keystore nor a private key: %w", err)
		}
		return crypto.ToECDSA(raw[:])
	}

	// Check the parameters first. go-ethereum would panic on some damaged ones, and take hours or all memory on others.
	var shape struct {
		Version int
		Address string
		Crypto  struct {
			KDF       string
			KDFParams struct{ DKLen, N, R, P, C uint32 }
		}
	}
	if err := json.Unmarshal([]byte(text), &shape); err != nil {
		return nil, fmt.Errorf("not a geth keystore of version 3 (%s)", textfile.JSONFault([]byte(text), err))
	} else if shape.Version != 3 {
		return nil, errors.New("not a geth keystore of version 3")
	}
	if kdf := shape.Crypto.KDFParams; kdf.DKLen != 32 || kdf.N > 1<<20 || kdf.R > 8 || kdf.P > 8 || kdf.C > 1<<24 {
		return nil, errDamaged
	}
	key, err := unlock(text, password)
	// The MAC leaves out the IV, so damage there would quietly give another wallet.
	if err == nil && shape.Address != "" && common.HexToAddress(shape.Address) != crypto.PubkeyToAddress(key.PublicKey) {
		return nil, fmt.Errorf("%w: its key does not match its address", errDamaged)
	}
	return key, err
}

var errDamaged = errors.New("the keystore is damaged")

// unlock decrypts a keystore. If no password can be had, it tries the empty one, with which geth --dev encrypts its
// wallet.
func unlock(text string, password func() (string, error)) (*ecdsa.PrivateKey, error) {
	phrase, missing := password()
	if missing == nil {
		return decrypt(text, phrase)
	}
	if key, err := decrypt(text, ""); err == nil {
		return key, nil
	}
	return nil, missing
}

func decrypt(text, password string) (key *ecdsa.PrivateKey, err error) {
	defer func() {
		if recover() != nil {
			key, err = nil, errDamaged
		}
	}()
	decrypted, err := keystore.DecryptKey([]byte(text), password)
	if errors.Is(err, keystore.ErrDecrypt) {
		return nil, errors.New("wrong password" + textfile.PasswordHint(password))
	} else if err != nil {
		return nil, errDamaged
	}
	return decrypted.PrivateKey, nil
}
