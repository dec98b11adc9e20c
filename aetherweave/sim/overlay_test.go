package sim

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestNoAttackWinsMoreSlotsThanTheBound(t *testing.T) {
	for name, c := range map[string]struct {
		Settings
		bound float64
	}{
		"short links, and some nodes full": {Settings{Alpha: []float64{0.1}, LinkRounds: 10, Accept: 0.6, Rounds: 40}, 1.5},
		"half behind NAT":                  {Settings{Alpha: []float64{0.05}, LinkRounds: 30, NAT: 0.5, Rounds: 60}, 1.5},
		"free keys in every place":         {Settings{Alpha: []float64{0.02}, LinkRounds: 10, Flood: true, Rounds: 40}, 1.5},
		"a third of the stake claims":      {Settings{Alpha: []float64{0.33}, LinkRounds: 180, Flood: true, Rounds: 60}, 1.5},
		"a flood, and half behind NAT":     {Settings{Alpha: []float64{0.1}, LinkRounds: 10, Flood: true, NAT: 0.5, Rounds: 40}, 1.5},
		"a flag that does not end":         {Settings{Alpha: []float64{0.04}, LinkRounds: 10, Idle: 0.55, Rounds: 40}, 1.5},
	} {
		c.N, c.Seed = 300, 1
		row := run(t, "capture", c.Settings).Tables["capture"][0]
		require.Less(t, row["overlay_share"], c.bound*row["fair_share"], name)
		require.Greater(t, row["overlay_share"], 0.9*row["fair_share"], "%s: the attack is real", name)
		require.Greater(t, row["slots_filled"], 0.8*defaultDegree, name)
		require.Equal(t, c.Idle > 0, row["flagged"] > 0.9, name)
	}
}

func TestEachAttackRaisesTheAlarmAndIsNamed(t *testing.T) {
	for _, c := range []struct {
		attack         string
		alpha, offline float64
		cause          string
	}{
		{"unstake", 0.33, 0, "fall"},
		{"starve", 0.25, 0, "fall"},
		{"relay", 0.33, 0, "unanswered"},
		{"unstake", 0.1, 0.35, "fall"},
	} {
		o := run(t, "alarm", Settings{N: 900, Attack: c.attack, Alpha: []float64{c.alpha}, Offline: c.offline, Seed: 1})
		require.Greater(t, o.Tables["alarm"][0][c.cause], 0.95, fmt.Sprint(c))
		if c.offline == 0 {
			require.Zero(t, o.Tables["alarm-rounds"][quietRounds-1]["alarmed"], "before the attack")
		}
	}
}

func TestNeitherALullNorARestartBlindsTheAlarm(t *testing.T) {
	for attack, noticedBy := range map[string]int{"lull": quietRounds + 10, "restart": quietRounds + 5} {
		rounds := run(t, "alarm", Settings{N: 600, Attack: attack, Alpha: []float64{0.33}, Rounds: 25, Seed: 1}).Tables["alarm-rounds"]
		for _, row := range rounds[noticedBy-1:] {
			require.GreaterOrEqual(t, row["alarmed"], 0.99, "%s, round %v", attack, row["round"])
		}
	}
}

func TestDroppedDialsRaiseTheAlarmThoughDiscoveryIsLeftAlone(t *testing.T) {
	row := run(t, "alarm", Settings{N: 400, Attack: "dials", Alpha: []float64{0.1}, Rounds: quietRounds + 7, Seed: 1}).Tables["alarm"][0]
	require.Greater(t, row["unconnected"], 0.95)
}

func TestAbsenceAndNATAreNotTakenForAnAttack(t *testing.T) {
	quiet := run(t, "alarm", Settings{N: 900, Attack: "none", Alpha: []float64{0}, Offline: 0.1, NAT: 0.66, Churn: []int{9}, Seed: 1})
	require.Zero(t, quiet.figures["alarmed"])

	sparse := run(t, "alarm", Settings{N: 900, Attack: "none", Alpha: []float64{0}, Offline: 0.4, Rounds: 14, Seed: 1}).Tables["alarm"][0]
	require.Greater(t, sparse["low_turnout"], 0.97)
}

func TestBadSettingsForSlotsAreRefused(t *testing.T) {
	for cause, settings := range map[string]Settings{
		`unknown attack "cut"`:        {Attack: "cut"},
		"accept is 60":                {Accept: 60},
		"link rounds is NaN":          {LinkRounds: math.NaN()},
		"nat is 1":                    {NAT: 1},
		"degree is -1":                {Degree: -1},
		"must be at least 0 and belo": {Idle: -0.1},
		"leave 0 honest nodes online": {Alpha: []float64{0.5}, Idle: 0.6},
	} {
		require.ErrorContains(t, Check("capture", settings), cause)
	}
}
