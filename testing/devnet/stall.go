package devnet

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A healthy chain first finalizes after four epochs, and then in each.
const (
	epochsToFirstFinality = 6
	epochsWithoutFinality = 4
)

// stallWatch notices that finality has stopped.
type stallWatch struct {
	epoch     time.Duration
	finalized uint64
	// due is when the next epoch should have been finalized.
	due time.Time
}

func newStallWatch(start time.Time, epoch time.Duration) *stallWatch {
	return &stallWatch{epoch: epoch, due: start.Add(epochsToFirstFinality * epoch)}
}

// stalled reports whether finality is overdue at the honest node that lags most.
func (w *stallWatch) stalled(now time.Time, nodes []Node, observations []Observation) bool {
	var finalized []uint64
	for i, o := range observations {
		if o.Up && nodes[i].Role != Cheater {
			finalized = append(finalized, o.Finalized)
		}
	}
	if len(finalized) > 0 && slices.Min(finalized) > w.finalized {
		w.finalized = slices.Min(finalized)
		w.due = now.Add(epochsWithoutFinality * w.epoch)
	}
	return now.After(w.due)
}

// askGeths corrects the beacon API's el_offline, which can stay false after geth has gone.
func askGeths(ctx context.Context, nodes []Node, observations []Observation) {
	for i, node := range nodes {
		if !gethAnswers(ctx, node.EthRPC) {
			observations[i].ExecutionOffline = true
		}
	}
}

// diagnose lists what keeps the chain from finalizing.
func diagnose(nodes []Node, observations []Observation, running func(pid int) bool) string {
	var causes []string
	named := map[string][]string{}
	for i, node := range nodes {
		cause := fault(node, observations[i], len(nodes), running)
		if cause == "" || node.Role == Cheater {
			continue
		}
		if named[cause] == nil {
			causes = append(causes, cause)
		}
		named[cause] = append(named[cause], node.Name)
	}
	if len(causes) == 0 {
		return "every node is up and has peers, but too few votes arrive in time: the machine may be too busy for so many nodes"
	}
	for i, cause := range causes {
		causes[i] = fmt.Sprintf("%s (%s)", cause, strings.Join(named[cause], ", "))
	}
	return strings.Join(causes, "; ")
}

func fault(node Node, o Observation, nodes int, running func(pid int) bool) string {
	switch {
	case !o.Up:
		return "the beacon node does not answer"
	case o.ExecutionOffline:
		return "geth does not answer"
	case node.ValidatorPID != 0 && !running(node.ValidatorPID):
		return "the validator client has ended, and finality needs two thirds of the votes"
	case o.Peers == 0 && nodes > 1:
		return "there are no peers"
	case o.Syncing:
		return "the node is waiting to sync from a peer that is ahead, and until then its validators do nothing"
	case o.Optimistic:
		return "geth has not verified the head, and until then the validators do not vote"
	}
	return ""
}
