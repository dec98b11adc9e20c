package aetherweave

import (
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/chain/follower"
	"github.com/aetherweave/aetherweave/aetherweave/internal/engine"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

// Status is a node's state. It names neither the node's stake nor its peers.
type Status struct {
	Round   uint64 `json:"round"`
	Epoch   uint64 `json:"epoch"`
	Stakers uint64 `json:"stakers"`
	// ContractVersion is 2 for a contract that pays for a slash, 1 for one that does not, and 0 until it is known.
	ContractVersion int `json:"contract_version"`
	// Protected is set while the node knows the root of the current stake epoch.
	Protected bool `json:"protected"`
	// Stake is "unknown", "none", "pending", "active", "leaving" or "slashed".
	Stake string `json:"stake"`
	// Requesting is set when this round's requests carry a commitment, and clear for a guest's.
	Requesting bool `json:"requesting"`
	// TakesDials is set while other nodes call this one. Otherwise its record says that it is behind NAT.
	TakesDials bool `json:"takes_dials"`

	GossipTable  int `json:"gossip_table"`
	PrivateTable int `json:"private_table"`
	Denied       int `json:"denied"`

	// SliceRatio is the records heard in the last round over the records expected.
	SliceRatio float64 `json:"slice_ratio"`
	// Flagged is set when the gossip table fell short in the last round.
	Flagged bool `json:"flagged"`
	// PrivateFlagged is set when the private table fell short.
	PrivateFlagged bool `json:"private_flagged"`
	// Alarm is set while the last rounds together show that the node is cut off.
	Alarm bool `json:"alarm"`
	// AlarmCause is "fall", "unanswered", "unconnected" or "low_turnout", and empty without the alarm.
	AlarmCause string `json:"alarm_cause"`
	// UsualRatio is the SliceRatio that the node is used to: the median of its last 31 rounds without a fall.
	UsualRatio float64 `json:"usual_ratio"`
	// AnsweredRatio is the share of the last round's calls that was answered.
	AnsweredRatio float64 `json:"answered_ratio"`

	// Problems says what the operator should look at, by area: "chain", "logs", "clock", "calls",
	// "stake_proof", "commit", "twin", "slashed", "address", "reachability", "load", "peers_file",
	// "tickets_file", "evidence_file" or "eclipse".
	Problems map[string]string `json:"problems"`
}

// Status returns the node's state.
func (n *Node) Status() Status {
	state := n.engine.Status()
	status := Status{Stake: "unknown", Problems: state.Problems}
	status.Alarm = state.Alarm()
	status.AlarmCause = state.Cause.String()
	if state.View == nil {
		return status
	}
	status.Round = uint64(state.Round)
	status.Requesting = state.Requesting
	status.TakesDials = state.TakesDials
	status.GossipTable = state.Gossip
	status.PrivateTable = state.Private
	status.Denied = state.Denied
	status.ContractVersion = int(state.Contract.Version)
	status.describeStakes(state.View, state.Now)
	status.describeHealth(state.Status)
	return status
}

func (s *Status) describeStakes(view *follower.View, now time.Time) {
	active := view.Active(now)
	s.Epoch = uint64(active.Epoch)
	s.Stakers = active.Stakers
	s.Protected = !view.Stale(now)
	s.Stake = string(view.OwnStake(now))
}

func (s *Status) describeHealth(state core.Status) {
	s.SliceRatio = engine.Rounded(state.Health.Ratio())
	s.UsualRatio = engine.Rounded(state.UsualRatio)
	s.AnsweredRatio = engine.Rounded(state.AnsweredShare)
	s.Flagged = state.Health.Flagged
	s.PrivateFlagged = state.PrivateHealth.Flagged
}
