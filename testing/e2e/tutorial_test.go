//go:build long

package e2e

import (
	"context"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The tutorial's ports are fixed, so it gets a network namespace. Its process namespace ends whatever it leaves running.
func TestTheTutorialWorksWordForWord(t *testing.T) {
	installed(t, "prometheus")
	page, err := os.ReadFile("../../docs/tutorial.md")
	require.NoError(t, err)
	script := []string{"ip link set lo up"}
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(page, -1) {
		script = append(script, string(block[1]))
	}

	ctx, cancel := context.WithTimeout(t.Context(), 2*hangTimeout)
	defer cancel()
	shell := exec.CommandContext(ctx, "unshare", "--net", "--pid", "--mount-proc", "--kill-child", "bash", "-e", "-c", strings.Join(script, "\n"))
	shell.Dir = "../.."
	shell.Env = append(os.Environ(), "TMPDIR="+t.TempDir())
	output, err := shell.CombinedOutput()
	t.Log(string(output))
	require.NoError(t, err)
	require.Regexp(t, `(?m)^Stake +active`, string(output))
	require.Regexp(t, `,"6"\]\}\]\}\}\s*$`, string(output))
}
