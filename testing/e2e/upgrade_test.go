//go:build long

package e2e

import (
	"flag"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/testing/devnet"
)

var recordRelease = flag.Bool("record-release", false, "write the releases' fixtures instead of checking them")

// tree returns the directory in which the Makefile has built the release.
func (r release) tree(t *testing.T) string {
	dir, err := filepath.Abs(filepath.Join("../../build", "release-"+string(r)))
	require.NoError(t, err)
	require.DirExists(t, filepath.Join(dir, "bin"), "run 'make build/release-%s/bin'", r)
	return dir
}

// requireFixturesAreItsOwn keeps a fixture from being edited to let a break through.
func (r release) requireFixturesAreItsOwn(t *testing.T, dir string, node devnet.Node) {
	all := surfacesOfTree(t, dir)
	maps.Copy(all, surfacesOfNode(t, node))
	for name, facts := range all {
		if *recordRelease {
			require.NoError(t, os.MkdirAll(filepath.Dir(r.fixturePath(name)), 0o755))
			require.NoError(t, os.WriteFile(r.fixturePath(name), []byte(strings.Join(facts, "\n")+"\n"), 0o644))
		}
		require.Equal(t, facts, r.facts(t, name), name)
	}
}

func TestANetworkOf010IsUpgradedNodeByNode(t *testing.T) { release010.upgradeNodeByNode(t) }
func TestANetworkOf020IsUpgradedNodeByNode(t *testing.T) { release020.upgradeNodeByNode(t) }
func TestANetworkOf030IsUpgradedNodeByNode(t *testing.T) { release030.upgradeNodeByNode(t) }

func (r release) upgradeNodeByNode(t *testing.T) {
	dir := r.tree(t)
	net := launchWith(t, filepath.Join(dir, "bin", "aetherweave"), "--guests", "1")
	stakers, guest := net.Nodes[:4], net.Nodes[4:]
	works := func(when string) {
		epoch := stakers[0].Observe(t.Context()).HeadSlot / 8
		net.untilAll("the stakers hold each other and finalize "+when, stakers, func(o devnet.Observation) bool {
			require.Zero(t, o.Status.Denied)
			s := o.Status
			return o.Finalized > epoch && s.Requesting && s.PrivateTable == 3 && s.Overlay == 3 && len(s.Problems) == 0
		})
		net.untilAll("the guest follows", guest, func(o devnet.Observation) bool { return o.Finalized > epoch && o.Status.Overlay == 4 })
	}
	works("on the release")
	r.requireFixturesAreItsOwn(t, dir, stakers[0])

	// The guest goes early, so that it has to ask released nodes.
	for _, i := range []int{4, 1, 0, 3, 2} {
		node := &net.Nodes[i]
		signal(t, node.PID, syscall.SIGTERM)
		upgraded := start(t, slices.Concat([]string{binary(t, "beacon-chain")}, node.Argv[1:])...)
		node.PID = upgraded.Process.Pid
		works("with " + node.Name + " upgraded")
		for _, complaint := range []string{"was damaged", "without remembered peers", "Making a key"} {
			require.NotContains(t, upgraded.output(), complaint)
		}
	}
	requireAllThatWasReleased(t, surfacesOfNode(t, stakers[0]))

	signal(t, stakers[1].PID, syscall.SIGTERM)
	rolledBack := start(t, stakers[1].Argv...)
	stakers[1].PID = rolledBack.Process.Pid
	works("with " + stakers[1].Name + " rolled back")
	require.NotContains(t, rolledBack.output(), "was damaged")
}
