package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestParams(t *testing.T) {
	fields := run("", "params", "--n", "1e6", "--s", "4", "--alpha", "0.25", "--gamma", "0.9", "--theta", "0.75", "--json").json(t)
	for name, want := range map[string]float64{
		"table_size": 4000, "false_positive": 3.28e-25, "false_negative": 1.18e-22, "quality": 1, "visibility": 0.004, "r0": 12,
	} {
		require.InEpsilon(t, want, fields[name], 0.005, name)
	}
	warned := run("", "params", "--s", "1")
	require.Zero(t, warned.code)
	require.Contains(t, warned.stderr, "Warning: R0 is 0.75")
	run("", "params", "--alpha", "25").requireFailure(t, "alpha is 25, and must be at least 0 and below 1")
	run("", "params", "--n", "10,000").requireFailure(t, "a comma separates values")
}

func TestTheSearchPrintsACommandThatReplaysItsWorst(t *testing.T) {
	found := run("", "sim", "search", "--n", "60", "--degree", "8", "--alpha", "0.2", "--trials", "12", "--seed", "3", "--out", "", "--json").json(t)
	require.Contains(t, found, "silent_eclipses")
	require.Contains(t, found["worst_share"], "At first the adversary")
	command := strings.Fields(found["worst_share_replay"].(string))
	replayed := run("", append(command[1:], "--out", "", "--json")...).json(t)
	require.Equal(t, found["worst_share_ratio"], replayed["worst_share_ratio"])

	run("", "sim", "search", "--replay", "then.sulks=1").requireFailure(t, `no choice named "then.sulks"`)
	run("", "sim", "search", "--alpha", "0").requireFailure(t, "no stake to search with")
	run("", "sim", "search", "--trials", "2").requireFailure(t, "trials is 2")
}

func TestSimWritesItsFilesAndRefusesMistakes(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	fields := run("", "sim", "quality", "--n", "200", "--s", "4", "--alpha", "0.3", "--churn", "0", "--rounds", "2", "--seed", "7", "--out", dir, "--json").json(t)
	require.InDelta(t, 0.98, fields["quality"], 0.02)
	for _, name := range []string{"quality.json", "quality.csv", "quality.svg"} {
		require.FileExists(t, filepath.Join(dir, name))
	}
	require.Len(t, run("", "sim", "all", "--n", "60", "--rounds", "6", "--discv5", "0", "--out", "", "--json").json(t), 11)
	captured := run("", "sim", "capture", "--n", "100", "--alpha", "0.2", "--accept", "0.5", "--link-rounds", "10", "--idle", "0.2", "--rounds", "20", "--out", "", "--json").json(t)
	require.InDelta(t, 0.4, captured["fair_share"], 0.001)
	require.InDelta(t, 0.4, captured["overlay_share"], 0.15)
	require.InDelta(t, 1, run("", "sim", "alarm", "--n", "200", "--attack", "relay", "--offline", "0.1", "--out", "", "--json").json(t)["alarmed"], 0.01)

	untouched := filepath.Join(t.TempDir(), "out")
	for cause, flags := range map[string][]string{
		"must be one positive number": {"--n", "0"},
		"GB of memory":                {"--n", "5e6"},
		"is not a whole number":       {"--rounds", "1.5"},
		"is not a number":             {"--alpha", "30%"},
		"a comma separates values":    {"--alpha", "0,3"},
		"--theta must be above 0":     {"--theta", "0"},
	} {
		run("", append([]string{"sim", "quality", "--out", untouched}, flags...)...).requireFailure(t, cause)
	}
	require.NoDirExists(t, untouched)
	run("", "sim", "quality", "--n", "200", "--out", filepath.Join(os.DevNull, "out")).requireFailure(t, "--out: ")
	run("", "sim", "eclipse").requireFailure(t, `unknown command "eclipse"`)
}
