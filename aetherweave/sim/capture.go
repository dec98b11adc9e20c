package sim

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

const (
	// quietRounds is how many rounds pass before an attack begins.
	quietRounds       = 5
	defaultLinkRounds = 30
)

var capture = Scenario{
	Name: "capture", Summary: "the share of honest nodes' overlay links that an adversary wins by never refusing and never hanging up", run: runCapture, sweepsAlpha: true,
	defaults: func(s *Settings) {
		s.N, s.Rounds = cmp.Or(s.N, 400), cmp.Or(s.Rounds, 120)
		s.Alpha = orElse(s.Alpha, 0.1, 0.02, 0.2, 0.33)
		s.SeedMode, s.Degree = cmp.Or(s.SeedMode, string(core.Private)), cmp.Or(s.Degree, defaultDegree)
		s.Accept, s.LinkRounds = cmp.Or(s.Accept, 1), cmp.Or(s.LinkRounds, defaultLinkRounds)
	},
}

// siege is one network of the scenario "capture".
type siege struct {
	*overlay
	*Settings
	idle      int
	attacking bool
	// placed holds, under a flood, the stakers with a reservation that each node has room for.
	placed [][]keys.NetPk
}

func (e *experiment) newSiege(alpha float64) *siege {
	v := e.first()
	v.alpha = alpha
	t := e.newTrial(v, fmt.Sprint("alpha ", alpha))
	s := &siege{Settings: &e.Settings, idle: e.absent(e.Idle)}
	t.takeOffline(s.idle)
	t.attack(func(_ *simnet.Node, _ []wire.Seed, response *wire.Response) {
		if s.attacking {
			t.withhold(response, t.honest)
		}
	})
	t.BeginEpoch(e.N - s.idle)
	t.Reaches = func(_, to *simnet.Node) bool { return !t.behindNAT(to, e.NAT) }
	s.overlay = newOverlay(t, e.Degree)
	s.accepts, s.ends = s.takesDial, s.linkEnds
	t.Settle()
	return s
}

// takesDial reports whether a node accepts a dial. A flooded node accepts a staker only while its reservation there
// lasts.
func (s *siege) takesDial(from, to *simnet.Node, reserved bool) bool {
	full := s.placed != nil && !reserved && !slices.Contains(s.placed[to.Index], s.Key(from))
	return !s.honest(to) || (s.takesDials(to) && !full)
}

// takesDials reports whether a node is in the share Accept. It picks the lowest indices, so that the choice is
// independent of who is behind NAT.
func (s *siege) takesDials(node *simnet.Node) bool {
	return float64(node.Index) < s.Accept*float64(s.theory.Honest()-s.idle)
}

func (s *siege) linkEnds(from, to *simnet.Node) bool {
	if !s.honest(to) && s.attacking {
		return false
	}
	if s.placed != nil && !slices.Contains(s.placed[to.Index], s.Key(from)) {
		return true
	}
	return s.breaks(s.LinkRounds)
}

// spendReservations makes the adversary use all of its reservation positions, at nodes that it picks anew in each
// round.
func (s *siege) spendReservations() {
	online := s.theory.Honest() - s.idle
	for i := s.theory.Honest(); i < s.Stakers; i++ {
		for position := range s.Size.ClaimPositions() {
			target := &s.Nodes[s.random.IntN(online)]
			for tries := 0; s.behindNAT(target, s.NAT) && tries < online; tries++ {
				target = &s.Nodes[s.random.IntN(online)]
			}
			s.Reserve(&s.Nodes[i], target, position)
		}
	}
}

// allotPlaces gives each node's inbound places to its latest reservations. Peers without one get nothing, since free
// keys have taken the rest.
func (s *siege) allotPlaces() {
	s.placed = make([][]keys.NetPk, s.Stakers)
	s.each(func(node *simnet.Node, _ *lottery.Lottery) {
		connected := slices.DeleteFunc(node.ReservationHolders(), func(key keys.NetPk) bool {
			holder := s.Holder(key)
			return s.honest(holder) && s.lotteries[holder.Index].Winner(s.Key(node)) == nil
		})
		s.placed[node.Index] = connected[:min(len(connected), simnet.ReservedPlaces(s.Degree))]
	})
}

// playRound plays the overlay's part of the round that the cores have just run.
func (s *siege) playRound(round int) {
	if s.attacking {
		s.Hand(s.honest, simnet.Private, s.adversary)
	}
	s.beginRound()
	if s.attacking && s.Flood {
		s.spendReservations()
		s.steps(s.allotPlaces)
	} else {
		s.steps(nil)
	}
	if round == quietRounds {
		s.attacking = true
		if s.idle > 0 {
			s.BeginEpoch(s.N)
		}
	}
}

// fair returns f, the adversary's share of the peers that take a dial.
func (s *siege) fair() float64 {
	adversary, taking := float64(s.N-s.theory.Honest()), 0.0
	s.each(func(node *simnet.Node, _ *lottery.Lottery) {
		taking += float64(bit(s.takesDials(node) && !s.behindNAT(node, s.NAT)))
	})
	return adversary / max(adversary+taking, 1)
}

// captureResult has the means of the last quarter of a run.
type captureResult struct {
	alpha, fair                      float64
	share, filled, flagged, linkLife float64
	// shares holds the adversary's share in each round.
	shares []float64
}

func (e *experiment) besiege(alpha float64) (captureResult, error) {
	s := e.newSiege(alpha)
	result := captureResult{alpha: alpha, fair: s.fair()}
	measured := (e.Rounds + 3) / 4
	err := e.play(s.trial, e.Rounds, func(round int) {
		if round == e.Rounds-measured+1 {
			s.linkRounds, s.linksMade = 0, 0
		}
		s.playRound(round)
		share, filled := s.share(s.runs)
		result.shares = append(result.shares, share)
		if round > e.Rounds-measured {
			result.share += share / float64(measured)
			result.filled += filled / float64(measured)
			result.flagged += s.Ratio(s.runs, func(node *simnet.Node) (int, int) { return bit(node.Flagged), 1 }) / float64(measured)
		}
	})
	result.linkLife = s.linkRounds / s.linksMade
	return result, err
}

func runCapture(e *experiment) error {
	e.total = len(e.Alpha) * e.Rounds
	var results []captureResult
	for _, alpha := range e.Alpha {
		result, err := e.besiege(alpha)
		if err != nil {
			return err
		}
		results = append(results, result)
	}

	summary := e.newTable("capture", "alpha", "fair_share", "overlay_share", "peak_share", "slots_filled", "link_life", "flagged")
	rounds := e.newTable("capture-rounds", "alpha", "round", "overlay_share")
	rounds.long = true
	for _, r := range results {
		summary.add(r.alpha, r.fair, r.share, slices.Max(r.shares), r.filled, r.linkLife, r.flagged)
		for round, share := range r.shares {
			rounds.add(r.alpha, float64(round+1), share)
		}
	}
	first := results[0]
	e.headline("overlay_share", first.share, fmt.Sprintf("of honest nodes' overlay links over the last quarter, with %v of the deposits", first.alpha))
	e.headline("fair_share", first.fair, "is f, its share of the stakers that take a dial")
	e.headline("link_life", first.linkLife, "rounds is the mean life of a link")
	e.drawCapture(results)
	return nil
}

func (e *experiment) drawCapture(results []captureResult) {
	conditions := fmt.Sprintf("links of %v rounds, %v take dials, %v idle", e.LinkRounds, e.Accept*(1-e.NAT), e.Idle)
	shareAxis := plot.Axis{Label: "The adversary's share of honest nodes' links", Unit: plot.Percent, Include: []float64{0}}
	overTime := plot.Chart{
		Title: "An adversary that never refuses and never hangs up", Subtitle: e.subtitle(conditions + "; dashed: f"),
		X: plot.Axis{Label: "Round", Unit: plot.Whole}, Y: shareAxis,
	}
	won := plot.Series{Name: "links won", Colour: 1, Marked: true}
	fair := plot.Series{Name: "f, a fair draw", Dashed: true}
	bound := plot.Series{Name: "1.1 f", Colour: plot.Grey, Dashed: true}
	slices.SortFunc(results, func(a, b captureResult) int { return cmp.Compare(a.alpha, b.alpha) })
	for i, r := range results {
		series := plot.Series{Name: fmt.Sprint("α = ", r.alpha), Colour: i}
		for round, share := range r.shares {
			series.Add(float64(round+1), share)
		}
		reference := level("", 1, float64(e.Rounds), r.fair)
		reference.Colour = i
		overTime.Series = append(overTime.Series, reference, series)
		won.Add(r.alpha, r.share)
		fair.Add(r.alpha, r.fair)
		bound.Add(r.alpha, min(1.1*r.fair, 1))
	}
	e.draw("capture-rounds", overTime)
	e.draw("capture", plot.Chart{
		Title: "Links won, beside a fair draw", Subtitle: e.subtitle(conditions),
		X: plot.Axis{Label: "The adversary's share of the deposits", Unit: plot.Percent}, Y: shareAxis,
		Series: []plot.Series{won, fair, bound},
	})
}
