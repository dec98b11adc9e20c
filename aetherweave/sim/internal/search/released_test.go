//go:build long

package search

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The test copies the search into the tree of 0.3.0 (commit b5c9e62). The victim there runs that release's core, and
// its package slots, which chose the overlay peers.
func TestTheSearchBreaksTheRulesOfTheLastRelease(t *testing.T) {
	const root, here = "../../../..", "aetherweave/sim/internal/search"
	tree := t.TempDir()
	run := func(dir string, argv ...string) {
		command := exec.CommandContext(t.Context(), argv[0], argv[1:]...)
		command.Dir, command.Stdout, command.Stderr = dir, t.Output(), t.Output()
		require.NoError(t, command.Run(), argv)
	}
	run(root, "git", "archive", "--output", filepath.Join(tree, "release.tar"), "b5c9e62")
	run(tree, "tar", "-xf", "release.tar", "--exclude", here+"/*")

	copies := map[string]string{
		"go.mod": "go.mod", "go.sum": "go.sum",
		"aetherweave/sim/internal/simnet/alone.go": "aetherweave/sim/internal/simnet/alone.go",
		"aetherweave/sim/internal/simnet/calls.go": here + "/testdata/calls-b5c9e62.go.txt",
		here + "/victim.go":                        here + "/testdata/victim-b5c9e62.go.txt",
		here + "/findings_test.go":                 here + "/testdata/findings-b5c9e62.go.txt",
		here + "/attacks_test.go":                  here + "/attacks_test.go",
	}
	sources, err := filepath.Glob("*.go")
	require.NoError(t, err)
	for _, name := range sources {
		if name != "victim.go" && !strings.HasSuffix(name, "_test.go") {
			copies[here+"/"+name] = here + "/" + name
		}
	}
	require.NoError(t, os.MkdirAll(filepath.Join(tree, here), 0o700))
	for to, from := range copies {
		data, err := os.ReadFile(filepath.Join(root, from))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(tree, to), data, 0o600))
	}
	run(tree, "go", "test", "-v", "-timeout", "60m", "./"+here)
}
