package companion

import (
	"bytes"
	"crypto/ecdsa"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	ethcrypto "github.com/ethereum/go-ethereum/crypto"
	"github.com/libp2p/go-libp2p/core/crypto/pb"
	"google.golang.org/protobuf/proto"

	"github.com/aetherweave/aetherweave/internal/foundation/base/owner"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

const (
	secretSize     = 32
	maxKeyFileSize = 4096
)

// ErrNoKeyYet marks a key file that the client may be about to write.
var ErrNoKeyYet = errors.New("waiting for the client to write its key file")

var errKeyFormat = errors.New("it is not a secp256k1 key as Prysm, Lighthouse, Teku or Lodestar store it")

// LoadKey reads a client's p2p key. Prysm stores it as hex, and Lighthouse as hex or raw bytes. Teku stores libp2p's
// encoding, as hex or raw bytes. Lodestar stores that encoding inside JSON.
func LoadKey(path string) (*ecdsa.PrivateKey, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w, %s: if it is running, check the path", ErrNoKeyYet, path)
	} else if err != nil {
		return nil, owner.Explain(err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxKeyFileSize))
	if err != nil {
		return nil, err
	}
	if len(data) == 0 {
		return nil, fmt.Errorf("%w, %s, which is empty", ErrNoKeyYet, path)
	}
	key, err := parseKey(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

func parseKey(data []byte) (*ecdsa.PrivateKey, error) {
	secret := unwrapText(data)
	var encoded pb.PrivateKey
	if len(secret) != secretSize && proto.Unmarshal(secret, &encoded) == nil && encoded.GetType() == pb.KeyType_Secp256k1 {
		// Teku writes a Java integer, which may have a zero in front, or be short.
		digits := bytes.TrimLeft(encoded.GetData(), "\x00")
		secret = append(make([]byte, max(secretSize-len(digits), 0)), digits...)
	}
	key, err := ethcrypto.ToECDSA(secret)
	if err != nil {
		return nil, errKeyFormat
	}
	return key, nil
}

// unwrapText decodes a key file that is hex or Lodestar's JSON. It returns any other data unchanged.
func unwrapText(data []byte) []byte {
	text, err := textfile.Decode(data)
	if err != nil || len(data) == secretSize {
		return data
	}
	var lodestar struct{ PrivKey []byte }
	if json.Unmarshal([]byte(text), &lodestar) == nil {
		return lodestar.PrivKey
	}
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	if decoded, err := hex.DecodeString(digits); err == nil {
		return decoded
	}
	return data
}
