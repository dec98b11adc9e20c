package e2e

import (
	"bytes"
	"debug/buildinfo"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/foundation/base/version"
)

func help(t *testing.T, name string, args ...string) string {
	output, err := exec.CommandContext(t.Context(), binary(t, name), append(args, "--help")...).Output()
	require.NoError(t, err)
	return string(output)
}

func matches(pattern, text string) (names []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		names = append(names, match[1])
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func flagsIn(help string) []string { return matches(`(?m)^\s+--([a-z0-9-]+)`, help) }

func TestEveryFlagAndCommandOfPrysmsIsThereAndOursAreDocumented(t *testing.T) {
	stock, ours := flagsIn(help(t, "stock-beacon-chain")), flagsIn(help(t, "beacon-chain"))
	require.Greater(t, len(stock), 100)
	require.Subset(t, ours, stock)
	for _, command := range [][]string{{"db"}, {"db", "restore"}, {"generate-auth-secret"}} {
		require.Equal(t, flagsIn(help(t, "stock-beacon-chain", command...)), flagsIn(help(t, "beacon-chain", command...)))
	}

	reference, err := os.ReadFile("../../docs/flags.md")
	require.NoError(t, err)
	for _, flag := range ours {
		if strings.HasPrefix(flag, "aetherweave-") || flag == "discovery" {
			require.Contains(t, string(reference), "`--"+flag+"`")
		}
	}
}

func TestAConfigFileSetsOurFlags(t *testing.T) {
	config := filepath.Join(t.TempDir(), "config.yaml")
	require.NoError(t, os.WriteFile(config, []byte(
		"accept-terms-of-use: true\naetherweave-contract: 0x42424242424242424242424242424242424242aa\naetherweave-degree: 30\np2p-max-peers: 40\n"), 0o600))
	p := start(t, binary(t, "beacon-chain"), "--config-file", config, "--datadir", t.TempDir(), "--bootstrap-node=", "--p2p-local-ip=127.0.0.1")
	require.Equal(t, 1, p.exitCode(t))
	require.Contains(t, p.output(), "--aetherweave-degree 30 needs --p2p-max-peers of at least 60")
}

func TestTheCheatingCodeIsNotInTheBeaconNode(t *testing.T) {
	for name, cheats := range map[string]bool{"beacon-chain": false, "cheater-beacon-chain": true} {
		program, err := os.ReadFile(binary(t, name))
		require.NoError(t, err)
		require.Equal(t, cheats, bytes.Contains(program, []byte("aetherweave/adversary")), name)
	}
}

func TestTheLibraryAndTheCommandLineImportNothingFromPrysm(t *testing.T) {
	packages, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "../../aetherweave/...", "../../examples/...", "../../cmd/aetherweave").Output()
	require.NoError(t, err)
	require.Contains(t, string(packages), "go-libp2p")
	require.NotContains(t, string(packages), "OffchainLabs/prysm")
}

func TestBothProgramsHaveTheSameDefaultDataDir(t *testing.T) {
	const pattern = `--datadir .*\(default: "(.+)"\)`
	prysms := matches(pattern, help(t, "stock-beacon-chain"))
	require.Len(t, prysms, 1)
	require.Equal(t, prysms, matches(pattern, help(t, "aetherweave", "node")))
}

func TestBothProgramsNameBothVersions(t *testing.T) {
	build, err := buildinfo.ReadFile(binary(t, "beacon-chain"))
	require.NoError(t, err)
	require.Contains(t, build.String(), "github.com/OffchainLabs/prysm/v6\t"+version.Prysm+"\t")
	for _, name := range []string{"beacon-chain", "aetherweave"} {
		output, err := exec.CommandContext(t.Context(), binary(t, name), "--version").Output()
		require.NoError(t, err)
		require.Regexp(t, `AetherWeave \d+\.\d+\.\d+ \(Prysm v6\.1\.4\)`, string(output))
	}
}
