package parts

import (
	"fmt"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/journal"
)

// Issuer turns a round's plan into the credentials that its requests carry. It is the only place where
// an honest node computes a share.
type Issuer struct {
	Secret  *keys.Secret
	System  *zk.System
	Network wire.NetworkID
	Journal *journal.Journal
}

// Issue journals the plan's commitment, and then returns credentials for each of its reservations and calls.
func (i *Issuer) Issue(plan core.Plan, record *wire.NetRecord) ([]*wire.Credentials, error) {
	to := plan.Recipients()
	tree := recipients.Commit(plan.Size.Quota, to)
	if err := i.Journal.Record(plan.Round, tree.ReqCom(), to); err != nil {
		return nil, err
	}
	commit, err := i.System.Commit(i.Secret, i.Network, plan.Round, tree.ReqCom())
	if err != nil {
		return nil, fmt.Errorf("prove the round's share: %w", err)
	}
	credentials := make([]*wire.Credentials, len(to))
	for position := range to {
		credentials[position] = &wire.Credentials{Record: record, Commit: commit, Opening: tree.Open(position)}
	}
	return credentials, nil
}
