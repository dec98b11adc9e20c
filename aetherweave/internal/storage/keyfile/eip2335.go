package keyfile

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/crypto/scrypt"
	"golang.org/x/text/unicode/norm"
)

// The parameters of new files are those of the EIP's own example.
const (
	derivedKeySize = 32
	saltSize       = 32
	scryptN        = 1 << 18
	scryptR        = 8
	scryptP        = 1
)

var errOutOfRange = errors.New("damaged: encryption parameters out of range")

// sealed is EIP-2335's "crypto" object.
type sealed struct {
	KDF      module[kdfParams]    `json:"kdf"`
	Checksum module[struct{}]     `json:"checksum"`
	Cipher   module[cipherParams] `json:"cipher"`
}

type module[Params kdfParams | cipherParams | struct{}] struct {
	Function string   `json:"function"`
	Params   Params   `json:"params"`
	Message  hexBytes `json:"message"`
}

type kdfParams struct {
	DKLen int      `json:"dklen"`
	N     int      `json:"n,omitempty"`
	R     int      `json:"r,omitempty"`
	P     int      `json:"p,omitempty"`
	C     int      `json:"c,omitempty"`
	PRF   string   `json:"prf,omitempty"`
	Salt  hexBytes `json:"salt"`
}

type cipherParams struct {
	IV hexBytes `json:"iv"`
}

type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, text)
	return err
}

// normalise applies the EIP's rule to a passphrase: NFKD, without control codes.
func normalise(passphrase string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return -1
		}
		return r
	}, norm.NFKD.String(passphrase))
}

func seal(secret []byte, passphrase string) (*sealed, error) {
	salt, iv := make([]byte, saltSize), make([]byte, aes.BlockSize)
	rand.Read(salt)
	rand.Read(iv)
	s := &sealed{
		KDF:      module[kdfParams]{Function: "scrypt", Params: kdfParams{DKLen: derivedKeySize, N: scryptN, R: scryptR, P: scryptP, Salt: salt}},
		Checksum: module[struct{}]{Function: "sha256"},
		Cipher:   module[cipherParams]{Function: "aes-128-ctr", Params: cipherParams{IV: iv}},
	}
	key, err := s.deriveKey(passphrase)
	if err != nil {
		return nil, err
	}
	if s.Cipher.Message, err = s.crypt(key, secret); err != nil {
		return nil, err
	}
	s.Checksum.Message = s.checksum(key)
	return s, nil
}

func (s *sealed) open(passphrase string) ([]byte, error) {
	if !s.inRange() {
		return nil, errOutOfRange
	}
	key, err := s.deriveKey(passphrase)
	if err != nil {
		return nil, errOutOfRange
	}
	if subtle.ConstantTimeCompare(s.checksum(key), s.Checksum.Message) != 1 {
		return nil, errWrongPassphrase
	}
	return s.crypt(key, s.Cipher.Message)
}

// inRange reports whether the parameters are sane. Damaged ones could take hours, or all memory.
func (s *sealed) inRange() bool {
	kdf := s.KDF.Params
	if kdf.DKLen != derivedKeySize || s.Cipher.Function != "aes-128-ctr" || len(s.Cipher.Params.IV) != aes.BlockSize {
		return false
	}
	within := func(value, most int) bool { return value > 0 && value <= most }
	if s.KDF.Function == "pbkdf2" {
		return kdf.PRF == "hmac-sha256" && within(kdf.C, 1<<24)
	}
	return s.KDF.Function == "scrypt" && within(kdf.N, 1<<20) && within(kdf.R, 8) && within(kdf.P, 4)
}

func (s *sealed) deriveKey(passphrase string) ([]byte, error) {
	kdf := s.KDF.Params
	if s.KDF.Function == "pbkdf2" {
		return pbkdf2.Key(sha256.New, normalise(passphrase), kdf.Salt, kdf.C, kdf.DKLen)
	}
	return scrypt.Key([]byte(normalise(passphrase)), kdf.Salt, kdf.N, kdf.R, kdf.P, kdf.DKLen)
}

// crypt encrypts or decrypts with the first half of the derived key. The second half is for the checksum.
func (s *sealed) crypt(key, input []byte) ([]byte, error) {
	block, err := aes.NewCipher(key[:derivedKeySize/2])
	if err != nil {
		return nil, err
	}
	output := make([]byte, len(input))
	cipher.NewCTR(block, s.Cipher.Params.IV).XORKeyStream(output, input)
	return output, nil
}

func (s *sealed) checksum(key []byte) []byte {
	sum := sha256.Sum256(slices.Concat(key[derivedKeySize/2:], s.Cipher.Message))
	return sum[:]
}
