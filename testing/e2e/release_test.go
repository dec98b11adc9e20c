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

// release is the commit whose users must not notice an upgrade.
const release = "142cc17"

// surfaces are lists of facts, by the name of their fixture.
type surfaces map[string]surface.Facts

func fixturePath(name string) string {
	return filepath.Join("testdata", "release-"+release, name+".txt")
}

func released(t *testing.T, name string) surface.Facts {
	data, err := os.ReadFile(fixturePath(name))
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(data)), "\n")
}

// surfacesOfTree takes a checkout that has been built.
func surfacesOfTree(t *testing.T, dir string) surfaces {
	api, err := surface.GoAPI(t.Context(), dir)
	require.NoError(t, err)
	flags, err := surface.Flags(t.Context(), filepath.Join(dir, "bin"))
	require.NoError(t, err)
	definition, err := os.ReadFile(filepath.Join(dir, "contracts/artifacts/Staking.abi.json"))
	require.NoError(t, err)
	contract, err := surface.ABI(string(definition))
	require.NoError(t, err)
	return surfaces{"go-api": api, "flags": flags, "abi": contract}
}

// surfacesOfNode takes a staker that has both sent and received requests.
func surfacesOfNode(t *testing.T, node devnet.Node) surfaces {
	status, err := surface.Fields(fetch(t, node.Status))
	require.NoError(t, err)
	return surfaces{"status": status, "metrics": surface.Metrics(fetch(t, node.Metrics))}
}

func requireAllThatWasReleased(t *testing.T, present surfaces) {
	t.Helper()
	for name, facts := range present {
		require.Empty(t, released(t, name).MissingFrom(facts), "these lines of %s no longer hold", fixturePath(name))
	}
}

func TestTheReleasedGoAPIFlagsAndABIAreKept(t *testing.T) {
	requireAllThatWasReleased(t, surfacesOfTree(t, "../.."))
}
