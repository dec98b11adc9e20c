package sim

import (
	"fmt"
	"math"
	"sort"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/theory"
)

const (
	// isolationTarget is the chance that a recommended degree leaves, in one round, of any node being isolated without
	// a flag.
	isolationTarget = 1e-6
)

// Parameters are what Analyse takes. None has a default.
type Parameters struct {
	N int     `json:"n"`
	S float64 `json:"s"`
	// Alpha is the adversary's share of the stake.
	Alpha float64 `json:"alpha"`
	// Gamma is the share of the nodes that is in reach in a healthy network.
	Gamma float64 `json:"gamma"`
	Theta float64 `json:"theta"`
	// Degree is how many overlay peers a node draws.
	Degree      int           `json:"degree"`
	RoundLength time.Duration `json:"-"`
}

// Analysis is what follows from Parameters.
type Analysis struct {
	Parameters
	// TableSize is ⌈s√n⌉. TableCapacity adds room for slices that are larger by chance.
	TableSize     int     `json:"table_size"`
	TableCapacity int     `json:"table_capacity"`
	R0            float64 `json:"r0"`

	// Quality and Visibility are the mean field's stable fixed points. Tables below QualityThreshold
	// decay. Each is 0 if there is no such point.
	Quality          float64 `json:"quality"`
	QualityThreshold float64 `json:"quality_threshold"`
	Visibility       float64 `json:"visibility"`

	// Phi is the largest share of the stakers that the smaller side of a partition can see.
	Phi float64 `json:"phi"`
	// FlagThreshold is the largest count of records at which a round is flagged.
	FlagThreshold int     `json:"flag_threshold"`
	FalsePositive float64 `json:"false_positive"`
	FalseNegative float64 `json:"false_negative"`

	// Isolation is the chance that an adversary who knows a node's private seed, and fills its table,
	// leaves it no honest peer and no flag.
	Isolation float64 `json:"isolation"`
	// OverlayDegree is the least degree at which that happens to any node less than once in a million rounds, or 0 if
	// there is none.
	OverlayDegree int `json:"overlay_degree"`
	// LotteryEclipse is the share of the time in which the adversary has so many of a node's tickets that it can take
	// every link without the alarm. Unlike Isolation it does not give the adversary the node's secrets.
	LotteryEclipse float64 `json:"lottery_eclipse"`
	// LotteryDegree is the least degree at which any node is in that state for less than a millionth of the time, or 0
	// if there is none.
	LotteryDegree int `json:"lottery_degree"`

	// Calls is how many of its TableSize calls a round makes when all is well, in the default mode.
	Calls int `json:"calls"`
	// Bandwidth is bytes a second, sent and received together, by seed mode.
	Bandwidth map[string]float64 `json:"bandwidth"`
	// BandwidthInVersion1 is Bandwidth among peers of 0.1.0, which speak only version 1.
	BandwidthInVersion1 map[string]float64 `json:"bandwidth_version_1"`
	// SweepRounds is how many rounds the private table takes to fill, in the default mode.
	SweepRounds int `json:"sweep_rounds"`
	// Warnings say why the parameters cannot work.
	Warnings []string `json:"warnings"`
}

// Analyse computes the paper's figures.
func Analyse(p Parameters) (Analysis, error) {
	w := theory.Network{N: p.N, S: p.S, Alpha: p.Alpha}
	switch err := checkNetwork(w, p.Gamma, p.Theta); {
	case err != nil:
		return Analysis{}, err
	case p.Degree < 1:
		return Analysis{}, fmt.Errorf("the degree is %d, and must be at least 1", p.Degree)
	case p.RoundLength < time.Second:
		return Analysis{}, fmt.Errorf("a round is %s, and must be at least 1s", p.RoundLength)
	}
	size := w.Size()
	a := Analysis{
		Parameters: p, TableSize: size.Quota, TableCapacity: size.Capacity, R0: w.R0(), Visibility: w.Visibility(), Phi: w.Phi(),
		FlagThreshold: size.FlagThreshold(p.Theta), FalsePositive: w.FalsePositive(p.Gamma, p.Theta), FalseNegative: w.FalseNegative(p.Theta),
		Bandwidth: map[string]float64{}, BandwidthInVersion1: map[string]float64{}, SweepRounds: size.SweepRounds(core.Private),
	}
	a.Calls = int(math.Round(w.Calls(core.Private)))
	a.Quality, a.QualityThreshold = w.Quality()

	isolation := func(int) float64 { return 1 }
	if w.Honest() > 1 {
		isolation = func(degree int) float64 {
			return math.Exp(theory.Cut{Network: w, Size: 1, Theta: p.Theta, Delta: 1}.Bound(degree))
		}
	}
	least := sort.Search(size.Quota+1, func(degree int) bool { return isolation(degree)*float64(max(w.Honest(), 1)) < isolationTarget })
	a.Isolation, a.OverlayDegree = isolation(p.Degree), least%(size.Quota+1)

	a.LotteryEclipse = p.lotteryEclipse(p.Degree)
	for degree := 1; degree <= min(p.N, maxDegree) && a.LotteryDegree == 0; degree++ {
		if p.lotteryEclipse(degree)*float64(w.Honest()) < isolationTarget {
			a.LotteryDegree = degree
		}
	}

	for _, mode := range []core.SeedMode{core.Open, core.Private, core.Full} {
		a.Bandwidth[string(mode)] = math.Round(bytesPerRound(w, mode) / p.RoundLength.Seconds())
		a.BandwidthInVersion1[string(mode)] = math.Round(bytesPerRoundInVersion1(size, mode) / p.RoundLength.Seconds())
	}
	a.Warnings = a.warnings()
	return a, nil
}

// lotteryEclipse returns the chance that the adversary wins θ of the tickets. It can then leave the other places empty
// without the alarm.
func (p *Parameters) lotteryEclipse(degree int) float64 {
	tickets := lottery.Tickets(degree)
	needed := int(math.Ceil(p.Theta * float64(tickets)))
	return theory.Binomial{Trials: tickets, Chance: p.Alpha}.Above(needed - 1)
}

func (a *Analysis) warnings() []string {
	warnings := []string{}
	warn := func(holds bool, format string, values ...any) {
		if holds {
			warnings = append(warnings, fmt.Sprintf(format, values...))
		}
	}
	warn(a.R0 <= 1, "R0 is %.3g, not above 1, so a new record dies out: s must be above %.3g", a.R0, 1/math.Sqrt(1-a.Alpha))
	warn(a.R0 > 1 && a.Quality == 0, "the mean field has no stable table quality, though R0 is above 1: raise s")
	warn(a.Gamma <= a.Phi, "gamma %v is not above phi %v, so no theta tells a partition from a healthy network", a.Gamma, a.Phi)
	warn(a.Theta <= a.Phi, "theta %v is not above phi %v, so a partition can go unflagged", a.Theta, a.Phi)
	warn(a.Theta >= a.Gamma, "theta %v is not below gamma %v, so a healthy network is flagged", a.Theta, a.Gamma)
	return warnings
}
