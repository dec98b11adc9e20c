// Package adversary makes nodes misbehave, for devnets and for research. Each function returns an option for
// aetherweave.New that replaces one step of an honest node. The beacon-chain binary does not link this package.
package adversary

import (
	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// DoubleBatch makes a node send its requests under two commitments, after some honest rounds. No recipient is sent
// both. The node will lose its stake. cheated is called with each round in which the node does this.
func DoubleBatch(honestRounds int, cheated func(round uint64)) aetherweave.Option {
	return func(set *parts.Set) {
		issued := 0
		set.Issue = func(honest *parts.Issuer, plan core.Plan, record *wire.NetRecord) ([]*wire.Credentials, error) {
			if issued < honestRounds || len(plan.Calls) < 2 {
				credentials, err := honest.Issue(plan, record)
				if err == nil {
					issued++
				}
				return credentials, err
			}

			first, second := plan, plan
			first.Calls, second.Calls = plan.Calls[:len(plan.Calls)/2], plan.Calls[len(plan.Calls)/2:]
			second.Reservations = nil
			credentials, err := honest.Issue(first, record)
			if err != nil {
				return nil, err
			}
			// The journal would refuse the second batch, so this commit bypasses it.
			tree := recipients.Commit(plan.Size.Quota, second.Recipients())
			commit, err := honest.System.Commit(honest.Secret, honest.Network, plan.Round, tree.ReqCom())
			if err != nil {
				return nil, err
			}
			for position := range second.Calls {
				credentials = append(credentials, &wire.Credentials{Record: record, Commit: commit, Opening: tree.Open(position)})
			}
			cheated(uint64(plan.Round))
			return credentials, nil
		}
	}
}

// Withhold makes a node leave out of its responses the records of all but its allies.
func Withhold(ally func(aetherweave.NetPk) bool) aetherweave.Option {
	return func(set *parts.Set) {
		set.Respond = func(response *wire.Response) {
			var kept []wire.PeerRecord
			for _, peer := range response.Records {
				if ally(aetherweave.NetPk(peer.Record.NetPk)) {
					kept = append(kept, peer)
				}
			}
			response.Records = kept
		}
	}
}
