package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/testing/devnet"
	"github.com/aetherweave/aetherweave/testing/internal/surface"
)

// release is a commit whose users must not notice an upgrade.
type release string

// The commits of 0.1.0, 0.2.0 and 0.3.0.
const release010, release020, release030 release = "142cc17", "4c55974", "b5c9e62"

var releases = []release{release010, release020, release030}

// surfaces are lists of facts, by the name of their fixture.
type surfaces map[string]surface.Facts

func (r release) fixturePath(name string) string {
	return filepath.Join("testdata", "release-"+string(r), name+".txt")
}

func (r release) facts(t *testing.T, name string) surface.Facts {
	data, err := os.ReadFile(r.fixturePath(name))
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(data)), "\n")
}

// surfacesOfTree lists the surfaces of a checkout that has been built.
func surfacesOfTree(t *testing.T, dir string) surfaces {
	api, err := surface.GoAPI(t.Context(), dir)
	require.NoError(t, err)
	flags, err := surface.Flags(t.Context(), filepath.Join(dir, "bin"))
	require.NoError(t, err)
	definition, err := os.ReadFile(filepath.Join(dir, "contracts/artifacts/Staking.abi.json"))
	require.NoError(t, err)
	contract, err := surface.ABI(string(definition))
	require.NoError(t, err)
	stored, err := surface.Stored(dir)
	require.NoError(t, err)
	return surfaces{"go-api": api, "flags": flags, "abi": contract, "stored": stored}
}

// surfacesOfNode lists the surfaces of a running staker, which must have both sent and received requests.
func surfacesOfNode(t *testing.T, node devnet.Node) surfaces {
	status, err := surface.Fields(fetch(t, node.Status))
	require.NoError(t, err)
	return surfaces{"status": status, "metrics": surface.Metrics(fetch(t, node.Metrics))}
}

func requireAllThatWasReleased(t *testing.T, present surfaces) {
	t.Helper()
	for _, r := range releases {
		for name, facts := range present {
			require.Empty(t, r.facts(t, name).MissingFrom(facts), "these lines of %s no longer hold", r.fixturePath(name))
		}
	}
}

func TestTheReleasedGoAPIFlagsABIAndStoredFormatsAreKept(t *testing.T) {
	requireAllThatWasReleased(t, surfacesOfTree(t, "../.."))
}
