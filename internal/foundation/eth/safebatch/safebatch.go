// Package safebatch writes the JSON files that a Safe's Transaction Builder imports. It computes their checksum as the
// Builder does.
package safebatch

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"
)

// Batch is a list of calls that one Safe is to make together.
type Batch struct {
	Name      string
	ChainID   *big.Int
	Safe      common.Address
	CreatedAt time.Time
	Calls     []Call
}

// Call is one call of a Batch.
type Call struct {
	To    common.Address
	Value *big.Int
	Data  []byte
}

type file struct {
	Version      string        `json:"version"`
	ChainID      string        `json:"chainId"`
	CreatedAt    int64         `json:"createdAt"`
	Meta         meta          `json:"meta"`
	Transactions []transaction `json:"transactions"`
}

type meta struct {
	Name     *string `json:"name"`
	Safe     string  `json:"createdFromSafeAddress"`
	Checksum string  `json:"checksum,omitempty"`
}

type transaction struct {
	To    string        `json:"to"`
	Value string        `json:"value"`
	Data  hexutil.Bytes `json:"data"`
}

// Encode returns the batch's file. It includes the checksum, without which the Builder would warn that the file had
// been altered.
func (b Batch) Encode() ([]byte, error) {
	out := file{Version: "1.0", ChainID: b.ChainID.String(), CreatedAt: b.CreatedAt.UnixMilli(), Meta: meta{Safe: b.Safe.Hex()}}
	for _, call := range b.Calls {
		out.Transactions = append(out.Transactions, transaction{To: call.To.Hex(), Value: call.Value.String(), Data: call.Data})
	}
	// The checksum is that of a file with a null name, so that a batch can be renamed.
	nameless, err := json.Marshal(out)
	if err != nil {
		return nil, err
	}
	out.Meta.Checksum = crypto.Keccak256Hash([]byte(canonical(nameless))).Hex()
	out.Meta.Name = &b.Name
	data, err := json.MarshalIndent(out, "", "  ")
	return append(data, '\n'), err
}

// canonical is the text that the Builder hashes. An object is the list of its sorted keys, and then each value with a
// comma.
func canonical(value json.RawMessage) string {
	var parts []string
	switch value[0] {
	case '[':
		var items []json.RawMessage
		_ = json.Unmarshal(value, &items) // it has just been encoded
		for _, item := range items {
			parts = append(parts, canonical(item))
		}
		return "[" + strings.Join(parts, ",") + "]"
	case '{':
		var fields map[string]json.RawMessage
		_ = json.Unmarshal(value, &fields)
		names := slices.Sorted(maps.Keys(fields))
		for _, name := range names {
			parts = append(parts, canonical(fields[name])+",")
		}
		return fmt.Sprintf(`{["%s"]%s}`, strings.Join(names, `","`), strings.Join(parts, ""))
	}
	return string(value)
}
