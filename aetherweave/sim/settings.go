package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/theory"
)

// The paper's parameters.
const (
	paperStakers = 10_000
	paperS       = 4
	paperAlpha   = 0.25
	paperGamma   = 0.9
	paperDelta   = 0.25
)

const (
	minStakers    = 20
	maxStakers    = 1 << 32 // the stake tree's leaves
	defaultCaches = 8
	maxRounds     = 10_000
	maxRuns       = 1000
	maxIdentities = 16
	maxDegree     = 1000
	maxLinkRounds = 1_000_000_000
	// These estimate the memory of a node, of each place in its quota and of each member of its pool. They include the
	// garbage collector's headroom.
	bytesPerPlace  = 1600
	bytesPerNode   = 8000
	bytesPerMember = 100
	// maxCachedKeys bounds the keys in all caches together. Each cache holds every key, at about a kilobyte each.
	maxCachedKeys = 4_000_000
)

// Settings are a scenario's parameters. Each that is left zero or empty takes the paper's value, and
// a list is run once for each of its values.
type Settings struct {
	N int       `json:"n"`
	S []float64 `json:"s"`
	// Alpha is the adversary's share of the stake. The adversary is silent, unless the scenario is an attack.
	Alpha []float64 `json:"alpha"`
	// Churn is how many nodes change their address in each round.
	Churn  []int  `json:"churn"`
	Rounds int    `json:"rounds"`
	Seed   uint64 `json:"seed"`
	// Runs is how many seeds are run, from Seed on. With several, each figure is their mean, and has an error.
	Runs int `json:"runs,omitempty"`
	// Loss is the chance that a message is lost.
	Loss     float64 `json:"loss"`
	SeedMode string  `json:"seed_mode"`
	Theta    float64 `json:"theta"`
	// Gamma is the share of the nodes that is online in the control of "partition".
	Gamma float64 `json:"gamma"`
	// Identities is how many free identities the attacker of "sybil" has for each honest node.
	Identities []float64 `json:"identities,omitempty"`
	// Discv5 is how long each discv5 network of "sybil" runs. Zero runs none.
	Discv5 time.Duration `json:"-"`

	// FullQuota has nodes go on calling after their slices have filled, as in the paper.
	FullQuota bool `json:"full_quota,omitempty"`
	// Caches is how many nodes run version 2's whole exchange. The others are handed its result.
	Caches int `json:"caches"`

	// Degree is each node's number of overlay peers, in "capture" and "alarm".
	Degree int `json:"degree,omitempty"`
	// NAT is the share of the honest nodes that takes neither heartbeats nor dials.
	NAT float64 `json:"nat,omitempty"`
	// Accept is the share of the other honest nodes that takes dials in "capture".
	Accept float64 `json:"accept,omitempty"`
	// LinkRounds is the mean life of an honest link.
	LinkRounds float64 `json:"link_rounds,omitempty"`
	// Idle is the share of the deposits that the attack of "capture" adds, and runs no node for.
	Idle float64 `json:"idle,omitempty"`
	// Flood makes that attack fill honest nodes' inbound places, with free keys and with reservations.
	Flood bool `json:"flood,omitempty"`
	// Attack is the attack that "alarm" runs: none, unstake, starve, relay, dials, lull, restart, disguise or idle. If
	// it is empty, each runs in turn.
	Attack string `json:"attack,omitempty"`
	// Offline is the share of the stakers in "alarm" that is honest and offline.
	Offline float64 `json:"offline,omitempty"`
	// OutageRounds is how long each of those stays away, before another takes its turn. Zero is for ever.
	OutageRounds int `json:"outage_rounds,omitempty"`
	// Replace is the share of the honest nodes in "alarm" that takes a new key as a stake epoch begins, after five
	// rounds.
	Replace float64 `json:"replace,omitempty"`

	// Trials is how many runs "search" spends on finding strategies, and how many cases of each kind "twins" runs.
	Trials int `json:"trials,omitempty"`
	// Replay is a strategy that "search" has printed. It is run in place of a search.
	Replay string `json:"replay,omitempty"`

	// Progress, if set, is called after each step.
	Progress func(done, total int, step string) `json:"-"`

	// settles is set if Rounds was left to the scenario, which may then run each network until its figure is steady.
	settles bool
}

func orElse[Value int | float64](values []Value, defaults ...Value) []Value {
	if len(values) == 0 {
		return defaults
	}
	return values
}

func (s *Settings) complete(scenario Scenario) error {
	s.settles = s.Rounds == 0
	scenario.defaults(s)
	s.N, s.S, s.Alpha, s.Churn = cmp.Or(s.N, paperStakers), orElse(s.S, paperS), orElse(s.Alpha, 0), orElse(s.Churn, 0)
	s.SeedMode, s.Theta, s.Gamma = cmp.Or(s.SeedMode, string(core.Open)), cmp.Or(s.Theta, core.DefaultTheta), cmp.Or(s.Gamma, paperGamma)
	s.Caches = cmp.Or(s.Caches, min(defaultCaches, maxCachedKeys/max(s.N, 1)))
	for _, list := range []struct {
		name    string
		several bool
	}{
		{"s", len(s.S) > 1 && !scenario.sweepsS}, {"alpha", len(s.Alpha) > 1 && !scenario.sweepsAlpha}, {"churn", len(s.Churn) > 1 && !scenario.sweepsChurn},
	} {
		if list.several {
			return fmt.Errorf("%s takes one value of %s", scenario.Name, list.name)
		}
	}
	if err := s.checkRanges(); err != nil {
		return err
	}
	if err := s.checkOverlay(); err != nil {
		return err
	}
	if scenario.check != nil {
		return scenario.check(s)
	}
	return s.checkMemory(availableMemory())
}

func (s *Settings) checkRanges() error {
	if s.N < minStakers {
		return fmt.Errorf("n is %d, and must be at least %d", s.N, minStakers)
	}
	for _, factor := range s.S {
		for _, alpha := range s.Alpha {
			w := theory.Network{N: s.N, S: factor, Alpha: alpha}
			if err := checkNetwork(w, s.Gamma, s.Theta); err != nil {
				return err
			}
			if w.Honest() < minStakers/2 {
				return fmt.Errorf("alpha %v leaves %d honest nodes of %d, and a scenario needs %d", alpha, w.Honest(), s.N, minStakers/2)
			}
		}
	}
	_, err := core.ParseSeedMode(s.SeedMode)
	switch {
	case slices.Min(s.Churn) < 0 || slices.Max(s.Churn) > s.N:
		return fmt.Errorf("churn counts the nodes that move in a round, and must be from 0 to n, which is %d", s.N)
	case s.Rounds < 1 || s.Rounds > maxRounds:
		return fmt.Errorf("rounds is %d, and must be from 1 to %d", s.Rounds, maxRounds)
	case s.Runs < 0 || s.Runs > maxRuns:
		return fmt.Errorf("runs is %d, and must be from 1 to %d", s.Runs, maxRuns)
	case !(s.Loss >= 0 && s.Loss < 1):
		return fmt.Errorf("loss is %v, and must be at least 0 and below 1", s.Loss)
	case slices.ContainsFunc(s.Identities, func(each float64) bool { return !(each >= 0 && each <= maxIdentities) }):
		return fmt.Errorf("identities counts for each honest node, and must be from 0 to %d", maxIdentities)
	case s.Caches < 0 || float64(min(s.Caches, s.N))*float64(s.N) > maxCachedKeys:
		return fmt.Errorf("caches is %d, and must be from 1 to %d at this n", s.Caches, maxCachedKeys/s.N)
	case s.Discv5 < 0:
		return errors.New("the time for discv5 cannot be negative")
	}
	return err
}

// checkOverlay checks the settings of the overlay's scenarios. Its comparisons are written to refuse NaN.
func (s *Settings) checkOverlay() error {
	var names []string
	for _, attack := range attacks {
		names = append(names, attack.name)
	}
	absent := max(s.Idle, s.Offline)
	online := theory.Network{N: s.N, Alpha: slices.Max(s.Alpha)}.Honest() - s.absent(absent)
	switch {
	case s.Attack != "" && !slices.Contains(names, s.Attack):
		return fmt.Errorf("unknown attack %q: use %s", s.Attack, strings.Join(names, ", "))
	case s.Degree < 0 || s.Degree > maxDegree:
		return fmt.Errorf("degree is %d, and must be from 1 to %d", s.Degree, maxDegree)
	case !(s.Accept >= 0 && s.Accept <= 1):
		return fmt.Errorf("accept is %v, and must be above 0 and at most 1", s.Accept)
	case !(s.NAT >= 0 && s.NAT < 1):
		return fmt.Errorf("nat is %v, and must be at least 0 and below 1", s.NAT)
	case s.LinkRounds != 0 && !(s.LinkRounds >= 1 && s.LinkRounds <= maxLinkRounds):
		return fmt.Errorf("link rounds is %v, and must be from 1 to %d", s.LinkRounds, maxLinkRounds)
	case !(min(s.Idle, s.Offline) >= 0 && absent < 1):
		return errors.New("idle and offline are shares of all deposits, and must be at least 0 and below 1")
	case !(s.Replace >= 0 && s.Replace <= 1):
		return fmt.Errorf("replace is %v, and must be from 0 to 1", s.Replace)
	case s.OutageRounds < 0:
		return errors.New("an outage cannot last a negative number of rounds")
	case online < minStakers/2:
		return fmt.Errorf("alpha %v and %v without a node leave %d honest nodes online, and a scenario needs %d", slices.Max(s.Alpha), absent, max(online, 0), minStakers/2)
	}
	return nil
}

// absent turns a share of all deposits into a number.
func (s *Settings) absent(share float64) int { return int(math.Round(share * float64(s.N))) }

// checkNetwork checks a network's parameters. Its comparisons are written to refuse NaN.
func checkNetwork(w theory.Network, gamma, theta float64) error {
	switch {
	case w.N < 2 || w.N > maxStakers:
		return fmt.Errorf("n is %d, and must be from 2 to %d, which the stake tree holds", w.N, maxStakers)
	case !(w.S > 0) || w.S*math.Sqrt(float64(w.N)) < 1:
		return fmt.Errorf("s is %v, and must be at least 1/√n, for a table of one record", w.S)
	case w.S*math.Sqrt(float64(w.N)) > core.MaxQuota:
		return fmt.Errorf("s√n is %.0f, and a request can prove its place among at most %d", w.S*math.Sqrt(float64(w.N)), core.MaxQuota)
	case !(w.Alpha >= 0 && w.Alpha < 1):
		return fmt.Errorf("alpha is %v, and must be at least 0 and below 1", w.Alpha)
	case !(gamma > 0 && gamma <= 1):
		return fmt.Errorf("gamma is %v, and must be above 0 and at most 1", gamma)
	case !(theta > 0 && theta < 1):
		return fmt.Errorf("theta is %v, and must be between 0 and 1", theta)
	}
	return nil
}

func (s *Settings) checkMemory(available uint64) error {
	size := core.NewSize(slices.Max(s.S), uint64(s.N))
	// A free identity has no tables, only calls.
	nodes := float64(s.N) * (1 + slices.Max(orElse(s.Identities, 0))/8)
	// One batch of whole tables is on its way at a time.
	inFlight := size.WholeTables(core.SeedMode(s.SeedMode)) * min(size.Capacity, s.N) * 2
	pool := min(s.N, min(s.Rounds, core.Window)*size.Quota)
	needed := nodes * float64(bytesPerNode+bytesPerPlace*size.Quota+bytesPerMember*pool+inFlight)
	if available > 0 && needed > float64(available) {
		return fmt.Errorf("n = %d with tables of %d needs about %.1f GB of memory, and there is %.1f GB", s.N, size.Quota, needed/1e9, float64(available)/1e9)
	}
	return nil
}

// scaled scales the paper's churn rates to n, so that they stay the same shares of the network.
func (s *Settings) scaled(rates ...int) []int {
	for i, rate := range rates {
		rates[i] = (rate*cmp.Or(s.N, paperStakers) + paperStakers - 1) / paperStakers
	}
	return slices.Compact(rates)
}

// feasible returns the default values of alpha, without those that leave a small network too few honest nodes.
func (s *Settings) feasible(alphas ...float64) []float64 {
	return slices.DeleteFunc(alphas, func(alpha float64) bool {
		return theory.Network{N: cmp.Or(s.N, paperStakers), Alpha: alpha}.Honest() < minStakers/2
	})
}
