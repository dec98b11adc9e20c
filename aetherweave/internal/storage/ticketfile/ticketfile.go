// Package ticketfile keeps the lottery's tickets across restarts, so that a restart is no new draw.
package ticketfile

import (
	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/versioned"
)

const formatVersion = 1

type file struct {
	Version int        `json:"aetherweave_tickets"`
	Round   wire.Round `json:"round"`
	Due     float64    `json:"due"`
	Debt    float64    `json:"debt"`
	Alarm   bool       `json:"alarm"`
	Tickets []ticket   `json:"tickets"`
}

func (f file) FormatVersion() int { return f.Version }

type ticket struct {
	NetPk       common.Hash `json:"net_pk"`
	Signed      int64       `json:"signed"`
	Address     []byte      `json:"address"`
	Weight      float64     `json:"weight"`
	Provisional bool        `json:"provisional,omitempty"`
}

// Load reads the lottery's memory. It returns an empty one for a missing file, and with any error.
func Load(path string) (lottery.Memory, error) {
	f, _, err := versioned.Load[file](path, formatVersion)
	memory := lottery.Memory{Round: f.Round, Due: max(f.Due, 0), Debt: alarm.Debt{Owed: f.Debt, Raised: f.Alarm}}
	for _, t := range f.Tickets {
		winner := &wire.NetRecord{NetPk: keys.NetPk(t.NetPk), Timestamp: t.Signed, Address: t.Address}
		memory.Tickets = append(memory.Tickets, lottery.Ticket{Winner: winner, Weight: t.Weight, Provisional: t.Provisional})
	}
	return memory, err
}

// Save replaces the file.
func Save(path string, memory lottery.Memory) error {
	f := file{Version: formatVersion, Round: memory.Round, Due: memory.Due, Debt: memory.Debt.Owed, Alarm: memory.Debt.Raised}
	for _, t := range memory.Tickets {
		winner := t.Winner
		f.Tickets = append(f.Tickets, ticket{NetPk: common.Hash(winner.NetPk), Signed: winner.Timestamp, Address: winner.Address, Weight: t.Weight, Provisional: t.Provisional})
	}
	return versioned.Save(path, f)
}
