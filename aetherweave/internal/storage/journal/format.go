package journal

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const formatVersion = 1

var errDamaged = errors.New("damaged")

// state is the journal's contents. The file holds it as one line of JSON, and then a line with that line's SHA-256 in
// hex.
type state struct {
	Version int          `json:"version"`
	Network common.Hash  `json:"network"`
	Key     common.Hash  `json:"net_pk"`
	Spent   spans        `json:"spent"`
	Recent  []commitment `json:"recent"`
	// Recipients are those of the last commitment in Recent.
	Recipients []common.Hash `json:"recipients"`
}

type commitment struct {
	Round  wire.Round  `json:"round"`
	ReqCom common.Hash `json:"req_com"`
}

func (s *state) encode() ([]byte, error) {
	body, err := json.Marshal(s)
	return withChecksum(body), err
}

func withChecksum(body []byte) []byte {
	return fmt.Appendf(nil, "%s\n%x\n", body, sha256.Sum256(body))
}

// decode reads a journal into s. It leaves s alone unless data is a whole journal of s's network and key.
func (s *state) decode(data []byte) error {
	body, _, _ := bytes.Cut(data, []byte("\n"))
	var read state
	if !bytes.Equal(data, withChecksum(body)) {
		return errDamaged
	}
	switch err := json.Unmarshal(body, &read); {
	case read.Version > formatVersion:
		return fmt.Errorf("format version %d needs a newer release", read.Version)
	case err != nil || read.Version != formatVersion:
		return errDamaged
	case read.Network != s.Network || read.Key != s.Key:
		return errors.New("it belongs to another key or network")
	}
	*s = read
	return nil
}

// Name is the file name of a key's journal on a network.
func Name(network wire.NetworkID, key keys.NetPk) string {
	return fmt.Sprintf("journal-%x-%x", network[:8], key[:8])
}

// IsNameOf reports whether a file is the key's journal on any network.
func IsNameOf(name string, key keys.NetPk) bool {
	return strings.HasPrefix(name, "journal-") && strings.HasSuffix(name, fmt.Sprintf("-%x", key[:8]))
}
