// Package metrics exports the node's state to Prometheus. It keeps no state: each scrape reads the status and the
// counters anew from Sources. Every label has a fixed set of values, and none names a peer or a stake.
package metrics

import (
	"math/big"

	"github.com/ethereum/go-ethereum/params"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/base/version"
)

var (
	stakeStates     = []string{"unknown", "none", "pending", "active", "leaving", "slashed"}
	referenceStates = []statusapi.Reference{statusapi.ReferenceUnknown, statusapi.ReferenceAgrees, statusapi.ReferenceParted, statusapi.ReferenceUnreachable}
	alarmCauses     = []string{"fall", "unanswered", "unconnected", "low_turnout"}
	problemAreas    = []string{"chain", "stake_proof", "commit", "twin", "address", "reachability", "load", "peers_file", "eclipse", "slashed", "slasher", "logs", "clock", "calls", "evidence_file", "client", "fork", "tickets_file", "denylist", "reference", "rpc"}
)

// Slashing is what a node has done about cheaters.
type Slashing struct {
	Offenders int
	Submitted uint64
	// Balance is the stake slasher's balance in wei. It is nil without a wallet, and until it has been read.
	Balance *big.Int
}

// Links is what a node has done about consensus peers.
type Links struct {
	// Slots, Subnet and Fallback count the links that were made to overlay peers, subnet peers and fallback peers.
	Slots, Subnet, Fallback uint64
	// TurnedAway counts the peers that lost their place, or found none.
	TurnedAway uint64
}

// Sources are read at each scrape.
type Sources struct {
	Status   func() statusapi.Status
	Counters func() aetherweave.Counters
	Peers    func() Links
	Slashing func() Slashing
}

// NewCollector returns all of the node's metrics.
func NewCollector(from Sources) prometheus.Collector {
	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		sink(out).status(from.Status())
		sink(out).counters(from.Counters())
		sink(out).peers(from.Peers())
		sink(out).slashing(from.Slashing())
	})
}

type sink chan<- prometheus.Metric

func (s sink) status(status statusapi.Status) {
	s.gauge("build_info", "1, with the version of AetherWeave.", 1, labels{"version": version.Release})
	s.gauge("bootnode", "1 for a node that only introduces others, and needs no stake.", bit(status.Bootnode), nil)
	s.gauge("round", "The current round.", float64(status.Round), nil)
	s.gauge("stakers", "Stakes under the active root.", float64(status.Stakers), nil)
	s.gauge("table_records", "Records in a table.", float64(status.GossipTable), labels{"table": "gossip"})
	s.gauge("table_records", "Records in a table.", float64(status.PrivateTable), labels{"table": "private"})
	s.gauge("overlay_peers", "Overlay peers, which are the consensus peers drawn from the private table.", float64(status.Overlay), nil)
	peers := status.Peers
	for standing, count := range map[string]int{
		"slot": peers.Slot, "subnet": peers.Subnet, "fallback": peers.Fallback, "claimant": peers.Claimant, "stranger": peers.Stranger,
	} {
		s.gauge("peers", "Connected consensus peers, by standing. The standing slot is an overlay peer, and claimant is a staker with a reservation.", float64(count), labels{"standing": standing})
	}
	s.gauge("uses_strangers", "1 while the node syncs from peers that it has not chosen.", bit(status.UsesStrangers), nil)
	s.budgets(status.Budgets)
	s.gauge("denied_peers", "Keys that are proven to have cheated.", float64(status.Denied), nil)
	s.gauge("slice_ratio", "Records heard in the last round, over records expected.", status.SliceRatio, nil)
	s.gauge("round_flagged", "1 if the node heard too few of the expected records in the last round.", bit(status.Flagged), nil)
	s.gauge("alarm", "1 while the eclipse alarm is raised.", bit(status.Alarm), nil)
	for _, cause := range alarmCauses {
		s.gauge("alarm_cause", "1 for the reason why the alarm is raised.", bit(status.AlarmCause == cause), labels{"cause": cause})
	}
	s.gauge("usual_slice_ratio", "The slice ratio that is usual for this node.", status.UsualRatio, nil)
	s.gauge("answered_ratio", "The share of the last round's calls that was answered.", status.AnsweredRatio, nil)
	s.gauge("protected", "1 while the root of the current stake epoch is known.", bit(status.Protected), nil)
	s.gauge("requesting", "1 if this round's requests carry a commitment.", bit(status.Requesting), nil)
	s.gauge("takes_dials", "1 while other nodes call this one, so that it can win places in their overlays.", bit(status.TakesDials), nil)
	for _, state := range referenceStates {
		s.gauge("reference", "1 for how the chain compares with the reference API's. All are 0 without one.", bit(status.Reference == state), labels{"state": string(state)})
	}
	for _, state := range stakeStates {
		s.gauge("stake_state", "1 for the state of the node's stake.", bit(status.Stake == state), labels{"state": state})
	}
	for _, area := range problemAreas {
		s.gauge("problem", "1 while the status route names a problem in this area.", bit(status.Problems[area] != ""), labels{"area": area})
	}
}

func (s sink) budgets(all statusapi.Budgets) {
	for input, budget := range all.All() {
		for payer, excess := range budget.All() {
			with := labels{"input": input, "budget": payer}
			s.counter("budget_dropped_total", "Inputs from consensus peers that were dropped for their cost.", excess.Dropped, with)
			waited := describe("budget_wait_seconds_total", "Time that consensus peers have waited for a budget.", with)
			s <- prometheus.MustNewConstMetric(waited, prometheus.CounterValue, excess.WaitedSeconds)
		}
	}
}

func (s sink) counters(totals aetherweave.Counters) {
	s.counter("rounds_total", "Rounds begun.", totals.Rounds, nil)
	s.counter("version_1_calls_total", "Heartbeats answered by a peer that lacks version 2.", totals.Version1Calls, nil)
	s.counter("connections_shed_total", "Connections turned away to keep to the CPU share.", totals.Shed, nil)
	s <- prometheus.MustNewConstMetric(describe("busy_seconds_total", "CPU time that counts against discovery's CPU share.", nil), prometheus.CounterValue, totals.Busy.Seconds())
	for direction, bytes := range map[string]uint64{"sent": totals.BytesSent, "received": totals.BytesReceived} {
		s.counter("bytes_total", "Bytes on the discovery port, handshakes included.", bytes, labels{"direction": direction})
	}
	for direction, outcomes := range map[string]map[string]uint64{"sent": totals.RequestsSent, "received": totals.RequestsReceived} {
		for outcome, count := range outcomes {
			s.counter("requests_total", "Heartbeat requests by outcome.", count, labels{"direction": direction, "outcome": outcome})
		}
	}
	for circuit, timing := range map[string]aetherweave.Timing{"stake": totals.StakeProofs, "share": totals.ShareProofs} {
		desc := describe("proving_seconds", "Time taken to make the node's own proofs.", labels{"circuit": circuit})
		s <- prometheus.MustNewConstSummary(desc, timing.Count, timing.Total.Seconds(), nil)
	}
}

func (s sink) peers(totals Links) {
	for purpose, count := range map[string]uint64{"slot": totals.Slots, "subnet": totals.Subnet, "fallback": totals.Fallback} {
		s.counter("links_total", "Consensus peers that the node has taken on, by purpose. The purpose slot is an overlay peer.", count, labels{"purpose": purpose})
	}
	s.counter("peers_turned_away_total", "Consensus peers that lost their place, or found none.", totals.TurnedAway, nil)
}

func (s sink) slashing(done Slashing) {
	s.gauge("offenders", "Keys that the node has evidence against, from this run and earlier ones.", float64(done.Offenders), nil)
	s.counter("slashes_submitted_total", "Slash transactions sent, repriced ones included.", done.Submitted, nil)
	if done.Balance != nil {
		ether, _ := new(big.Rat).SetFrac(done.Balance, big.NewInt(params.Ether)).Float64()
		s.gauge("slasher_balance_ether", "What the stake slasher's wallet holds.", ether, nil)
	}
}

type labels = prometheus.Labels

func (s sink) gauge(name, help string, value float64, with labels) {
	s <- prometheus.MustNewConstMetric(describe(name, help, with), prometheus.GaugeValue, value)
}

func (s sink) counter(name, help string, value uint64, with labels) {
	s <- prometheus.MustNewConstMetric(describe(name, help, with), prometheus.CounterValue, float64(value))
}

func describe(name, help string, with labels) *prometheus.Desc {
	return prometheus.NewDesc("aetherweave_"+name, help, nil, with)
}

func bit(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
