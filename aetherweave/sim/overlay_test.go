package sim

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

// The search's tests check the bound more tightly, against one node. Here every node runs the lottery, and reserves
// places at the others.
func TestInAWholeNetworkNoAttackWinsMoreThanATenthOverItsShare(t *testing.T) {
	for name, settings := range map[string]Settings{
		"short links, and some nodes full":   {Alpha: []float64{0.1}, LinkRounds: 2, Accept: 0.6},
		"a third of the stake reserves":      {Alpha: []float64{0.33}, LinkRounds: 180, Flood: true},
		"a flood, and two thirds behind NAT": {Alpha: []float64{0.1}, LinkRounds: 10, Flood: true, NAT: 0.66},
		"a flag that does not end":           {Alpha: []float64{0.1}, LinkRounds: 10, Idle: 0.45},
	} {
		settings.N, settings.Rounds, settings.Seed = 200, 30, 1
		row := run(t, "capture", settings).Tables["capture"][0]
		require.InEpsilon(t, row["fair_share"], row["overlay_share"], 0.1, name)
		if settings.Accept == 0 {
			require.Greater(t, row["slots_filled"], 0.9*defaultDegree, name)
		}
		require.Equal(t, settings.Idle > 0, row["flagged"] > 0.9, name)
	}
}

func TestEachAttackSoonRaisesTheAlarmAndIsNamed(t *testing.T) {
	for attack, cause := range map[string]string{
		"unstake": "fall", "starve": "fall", "relay": "unanswered", "dials": "unconnected",
		"lull": "unanswered", "restart": "unanswered", "disguise": "unanswered", "idle": "unanswered",
	} {
		o := run(t, "alarm", Settings{N: 400, Attack: attack, Alpha: []float64{0.333}, Rounds: quietRounds + 13, Seed: 1})
		require.Greater(t, o.Tables["alarm"][0][cause], 0.8, "%s: a young node may name another cause", attack)
		rounds := o.Tables["alarm-rounds"]
		// "starve" cuts nothing off. It leaves its victims so near the allowance that a few are quiet by luck.
		least := map[bool]float64{false: 0.99, true: 0.85}[attack == "starve"]
		for _, row := range rounds[quietRounds+10-1:] {
			require.GreaterOrEqual(t, row["alarmed"], least, "%s, round %v", attack, row["round"])
		}
		// In a lull a third of the stakers is silent, which is more than the alarm allows.
		if attack != "lull" {
			require.Less(t, rounds[quietRounds-1]["alarmed"], 0.01, "before %s", attack)
		}
	}
}

func TestAbsenceNATAndNewKeysAreNotTakenForAnAttack(t *testing.T) {
	quiet := Settings{N: 400, Attack: "none", Alpha: []float64{0}, Offline: 0.1, NAT: 0.66, Churn: []int{4}, Replace: 0.05, Rounds: 30, Seed: 1}
	for _, outage := range []int{0, 30} {
		quiet.OutageRounds = outage
		var alarmed, filled []float64
		for _, row := range run(t, "alarm", quiet).Tables["alarm-rounds"] {
			alarmed, filled = append(alarmed, row["alarmed"]), append(filled, row["slots_filled"])
		}
		require.Less(t, mean(alarmed), 0.001)
		require.Greater(t, mean(filled), 0.9*defaultDegree)
	}

	sparse := run(t, "alarm", Settings{N: 400, Attack: "none", Alpha: []float64{0}, Offline: 0.4, Rounds: 14, Seed: 1}).Tables["alarm"][0]
	require.Greater(t, sparse["low_turnout"], 0.97)
}

func TestSeveralRunsGiveTheMeanOfTheirSeedsWithItsError(t *testing.T) {
	settings := Settings{N: 100, Alpha: []float64{0.3}, Churn: []int{5}, Rounds: 2}
	var each []float64
	for settings.Seed = 7; settings.Seed < 10; settings.Seed++ {
		each = append(each, run(t, "quality", settings).figures["quality"].(float64))
	}
	settings.Seed, settings.Runs = 7, 3
	o := run(t, "quality", settings)
	var squares float64
	for _, value := range each {
		squares += (value - mean(each)) * (value - mean(each))
	}
	require.InDelta(t, mean(each), o.figures["quality"], 1e-5)
	require.InEpsilon(t, 4.303*math.Sqrt(squares/2/3), o.figures["quality_error"], 0.01)
	require.InDelta(t, o.figures["quality_error"], o.Tables["quality"][0]["quality_error"], 0)
	require.NotContains(t, o.Tables["quality"][0], "alpha_error")
}

func TestAFigureIsTakenOnlyOnceItHasSettled(t *testing.T) {
	table := run(t, "filtering", Settings{N: 200, S: []float64{2}, Alpha: []float64{0.1, 0.85}}).Tables["filtering"]
	require.Greater(t, table[1]["rounds"], table[0]["rounds"])
	require.Greater(t, table[1]["adversary_share"], 0.99)
}

func TestBadSettingsForTheOverlayAreRefused(t *testing.T) {
	for cause, settings := range map[string]Settings{
		`unknown attack "cut"`:        {Attack: "cut"},
		"accept is 60":                {Accept: 60},
		"link rounds is NaN":          {LinkRounds: math.NaN()},
		"replace is 2":                {Replace: 2},
		"runs is -1":                  {Runs: -1},
		"nat is 1":                    {NAT: 1},
		"degree is -1":                {Degree: -1},
		"must be at least 0 and belo": {Idle: -0.1},
		"leave 0 honest nodes online": {Alpha: []float64{0.5}, Idle: 0.6},
	} {
		require.ErrorContains(t, Check("capture", settings), cause)
	}
}
