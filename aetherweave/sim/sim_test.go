package sim

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

type rows = []map[string]float64

// outcome is a result as its JSON has it. A null reads as 0.
type outcome struct {
	Tables  map[string]rows
	figures map[string]any
}

func run(t *testing.T, name string, settings Settings) (o outcome) {
	result, err := Run(t.Context(), name, settings)
	require.NoError(t, err)
	t.Log(result)
	files, err := result.Files()
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(files[name+".json"], &o))
	require.NoError(t, json.Unmarshal(files[name+".json"], &o.figures))
	require.NotEmpty(t, files[name+".csv"])
	return o
}

func TestTheCalculatorGivesThePapersTable(t *testing.T) {
	for n, want := range map[int]string{10_000: "400 5.13e-04 7.56e-04", 100_000: "1265 2.82e-09 2.05e-08", 1_000_000: "4000 3.28e-25 1.18e-22"} {
		a, err := Analyse(Parameters{N: n, S: 4, Alpha: 0.25, Gamma: 0.9, Theta: 0.75, Degree: 50, RoundLength: time.Minute})
		require.NoError(t, err)
		require.Equal(t, want, fmt.Sprintf("%d %.2e %.2e", a.TableSize, a.FalsePositive, a.FalseNegative))
		require.Equal(t, core.NewSize(4, uint64(n)).FlagThreshold(0.75), a.FlagThreshold)
		require.Empty(t, a.Warnings)
	}
}

func TestTheLotterysDegreeGrowsAsTheLogarithmOfTheNetwork(t *testing.T) {
	degreeAt := func(n int) int {
		a, err := Analyse(Parameters{N: n, S: 4, Alpha: 0.25, Gamma: 0.9, Theta: 0.75, Degree: 4, RoundLength: time.Minute})
		require.NoError(t, err)
		require.InEpsilon(t, 13.0/256, a.LotteryEclipse, 1e-9, "three tickets of four")
		return a.LotteryDegree
	}
	require.InDelta(t, degreeAt(10_000)-degreeAt(100), degreeAt(1_000_000)-degreeAt(10_000), 2)
	require.Greater(t, degreeAt(10_000), degreeAt(100))
}

func TestTheCalculatorWarnsOfWhatCannotWork(t *testing.T) {
	for warning, change := range map[string]func(*Parameters){
		"R0 is 0.75":                     func(p *Parameters) { p.S = 1 },
		"no stable table quality":        func(p *Parameters) { p.S = 1.5 },
		"theta 0.625 is not above phi":   func(p *Parameters) { p.Theta = 0.625 },
		"theta 0.9 is not below gamma":   func(p *Parameters) { p.Theta = 0.9 },
		"so no theta tells a partition ": func(p *Parameters) { p.Alpha = 0.8 },
	} {
		p := Parameters{N: 10_000, S: 4, Alpha: 0.25, Gamma: 0.9, Theta: 0.75, Degree: 50, RoundLength: time.Minute}
		change(&p)
		a, err := Analyse(p)
		require.NoError(t, err)
		require.Contains(t, fmt.Sprint(a.Warnings), warning)
	}
}

func TestEverySizeHasAnAnalysis(t *testing.T) {
	for _, n := range []int{2, 3, 17, 100, 16_000_000} {
		for _, alpha := range []float64{0, 0.5, 0.999} {
			a, err := Analyse(Parameters{N: n, S: 4, Alpha: alpha, Gamma: 1, Theta: 0.75, Degree: 50, RoundLength: time.Minute})
			require.NoError(t, err)
			_, err = json.Marshal(a)
			require.NoError(t, err, "which a NaN would fail")
		}
	}
}

func TestOneSeedGivesOneOutputOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	output := func(name string, seed uint64, cores int) map[string][]byte {
		runtime.GOMAXPROCS(cores)
		settings := Settings{N: 150, S: []float64{2}, Alpha: []float64{0.3}, Rounds: 2, Trials: 3, Seed: seed}
		if name != "cut" {
			settings.Loss, settings.Churn = 0.1, []int{3}
		}
		result, err := Run(t.Context(), name, settings)
		require.NoError(t, err)
		files, err := result.Files()
		require.NoError(t, err)
		delete(files, name+".json") // which names the seed
		return files
	}
	for _, scenario := range Scenarios() {
		first := output(scenario.Name, 1, 1)
		require.Equal(t, first, output(scenario.Name, 1, 5), scenario.Name)
		require.NotEqual(t, first, output(scenario.Name, 2, 2), scenario.Name)
	}
}

func TestAJoiningNodeReachesItsSlices(t *testing.T) {
	o := run(t, "bootstrap", Settings{N: 900, Rounds: 7})
	table := o.Tables["bootstrap"]
	require.LessOrEqual(t, o.figures["rounds_to_target"], 4.0)
	require.InEpsilon(t, 1.1*120, table[6]["holders"], 0.1, "a table has a tenth more room than its slice")
	require.Zero(t, table[2]["holders_after_listening"])
	require.InEpsilon(t, 1.1*120, table[6]["holders_after_listening"], 0.1)
}

func TestTwinsAreSlashedOnlyOnTwoSidesOfAPartition(t *testing.T) {
	for _, settings := range []Settings{{N: 100, NAT: 0.5, Trials: 300}, {N: 2500, NAT: 0.5, Trials: 30}} {
		o := run(t, "twins", settings)
		for _, kind := range twinKinds[:len(twinKinds)-1] {
			require.Contains(t, o.figures, "slashed_"+kind.name)
			require.Zero(t, o.figures["slashed_"+kind.name], "%s at n = %d", kind.name, settings.N)
		}
		require.Greater(t, o.figures["slashed_partition"], 20.0)
		require.Less(t, o.figures["rounds_to_commit"], 5.0)
	}
}

// Those who have moved in this round are wrong everywhere: on average half of the rate, and at the
// round's end all of it.
func TestStaleRecordsFollowTheChurn(t *testing.T) {
	table := run(t, "churn", Settings{N: 900, Churn: []int{0, 45}}).Tables["churn"]
	require.InDelta(t, 1, table[0]["correct_lowest"], 0)
	require.InDelta(t, 1-0.05*0.85, table[1]["correct_mean"], 0.0175)
	require.InDelta(t, 0.945, table[1]["correct_lowest"], 0.01)
}

func TestQualityFollowsTheMeanField(t *testing.T) {
	for _, row := range run(t, "quality", Settings{N: 900, Alpha: []float64{0, 0.5, 0.7}, Rounds: 5}).Tables["quality"] {
		require.InDelta(t, row["mean_field"], row["quality"], 0.03)
	}
	// Past the last fixed point, tables do decay.
	require.Less(t, run(t, "quality", Settings{N: 900, S: []float64{2}, Alpha: []float64{0.9}, Rounds: 8}).figures["quality"], 0.6)
}

func TestWithholdingGainsLittle(t *testing.T) {
	for _, row := range run(t, "filtering", Settings{N: 900, Alpha: []float64{0.2, 0.5}, Rounds: 3}).Tables["filtering"] {
		require.InDelta(t, row["alpha"], row["adversary_share"], 0.01)
		require.InDelta(t, row["alpha"], row["adversary_share_private"], 0.01)
	}
}

func TestCheatersAreCaughtWithinARound(t *testing.T) {
	table := run(t, "slashing", Settings{N: 900, S: []float64{1, 4}}).Tables["slashing"]
	require.Less(t, table[0]["caught_in_a_round"], 0.9, "at s = 1, few tables see either commitment")
	for _, row := range table[len(quotasTaken):] {
		require.InDelta(t, 1, row["caught_in_a_round"], 0)
	}
}

func TestFlagRatesAreBinomial(t *testing.T) {
	table := run(t, "partition", Settings{N: 900, Rounds: 8}).Tables["partition"]
	for _, row := range table {
		p := row["flagged_binomial"]
		require.InDelta(t, p, row["flagged"], 0.005+4*math.Sqrt(p*(1-p)/(6*row["nodes"])), "view %v", row["view"])
	}
	require.Zero(t, table[0]["alarmed"])
	require.Greater(t, table[1]["alarmed"], 0.95)
}

func TestTheCutAttackStaysBelowItsBound(t *testing.T) {
	o := run(t, "cut", Settings{N: 900})
	for _, row := range o.Tables["cut-size"][len(cutDegrees):] {
		require.LessOrEqual(t, row["log10_sampled"], row["log10_bound"])
	}
	lowest := o.Tables["cut"][0]
	require.InDelta(t, lowest["log10_one_node_exact"], lowest["log10_one_node_sampled"], 0.3)
}

func TestFreeIdentitiesGetNothing(t *testing.T) {
	for _, row := range run(t, "sybil", Settings{N: 400, Alpha: []float64{0.25}, Identities: []float64{0, 4}}).Tables["sybil"] {
		require.Zero(t, row["unstaked_share"])
		require.InDelta(t, 0.28, row["peer_share"], 0.04)
	}
}

func TestBadSettingsAreRefusedBeforeAnyWork(t *testing.T) {
	for cause, settings := range map[string]Settings{
		"n is 5":                    {N: 5},
		"GB of memory":              {N: 10_000_000},
		"at most 16384":             {N: 1_000_000_000},
		"s is -1":                   {S: []float64{-1}},
		"s is NaN":                  {S: []float64{math.NaN()}},
		"takes one value of s":      {S: []float64{1, 2}},
		"alpha is 1,":               {Alpha: []float64{0.5, 1}},
		"leaves 1 honest nodes":     {N: 100, Alpha: []float64{0.99}},
		"from 0 to n, which is 100": {N: 100, Churn: []int{101}},
		"rounds is -1":              {Rounds: -1},
		"loss is 1":                 {Loss: 1},
		"theta is 2":                {Theta: 2},
		"unknown seed mode":         {SeedMode: "secret"},
	} {
		require.ErrorContains(t, Check("quality", settings), cause)
	}
	require.ErrorContains(t, Check("eclipse", Settings{}), "use bootstrap, churn")

	ctx, cancel := context.WithCancel(t.Context())
	_, err := Run(ctx, "quality", Settings{N: 100, Rounds: maxRounds, Progress: func(int, int, string) { cancel() }})
	require.ErrorIs(t, err, context.Canceled)
}
