//go:build long

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// shell runs a script to its end, and returns its standard output.
func shell(t *testing.T, dir, script string, env ...string) string {
	var stderr strings.Builder
	command := exec.CommandContext(t.Context(), "sh", "-ec", script)
	command.Dir, command.Env, command.Stderr = dir, append(os.Environ(), env...), &stderr
	output, err := command.Output()
	require.NoError(t, err, stderr.String())
	return strings.TrimSpace(string(output))
}

func TestTheChatExampleBuildsOutsideTheCheckoutAsTheManualSays(t *testing.T) {
	manual, err := os.ReadFile("../../docs/library.md")
	require.NoError(t, err)
	steps := regexp.MustCompile("(?s)## A module of your own.*?```sh\n(.*?)```").FindSubmatch(manual)
	require.NotNil(t, steps)

	// The repository is made from the working tree, so that uncommitted changes are tested.
	repository, module := t.TempDir(), t.TempDir()
	commit := shell(t, "../..", `git init -q; git add -A; git -c user.name=test -c user.email=test@example.com commit -qm tree; git rev-parse HEAD`,
		"GIT_DIR="+filepath.Join(repository, ".git"), "GIT_WORK_TREE=.", "GIT_CONFIG_GLOBAL=/dev/null")

	// These put what the example needs into the checkout's module cache, if a build has not.
	shell(t, "../..", "go mod graph; go list -deps ./examples/chat")
	// That cache is the only proxy. The module has a cache of its own, which keeps this commit out of that one.
	downloads := filepath.Join(shell(t, "../..", "go env GOMODCACHE"), "cache", "download")
	shell(t, module, string(steps[1]),
		"REPOSITORY=file://"+repository, "COMMIT="+commit, "GIT_ALLOW_PROTOCOL=file",
		"GOPROXY=file://"+downloads, "GOSUMDB=off", "GOMODCACHE="+t.TempDir(), "GOFLAGS=-modcacherw -trimpath", "GOWORK=off")
	required := shell(t, module, "cat go.mod")
	require.Contains(t, required, commit[:12])
	require.NotContains(t, required, "replace")
	require.NotContains(t, required, "OffchainLabs/prysm")

	key, dir := aetherweave.GenerateKey(), t.TempDir()
	require.NoError(t, key.Save(filepath.Join(dir, "key.json"), ""))
	chain := newChain(t, time.Now(), key.StakeID())
	chat := start(t, filepath.Join(module, "chat"), "-rpc", chain.URL, "-contract", chain.Address.Hex(), "-dir", dir)
	const proved = "Proved stake"
	require.Eventually(t, func() bool { return chat.exited() || strings.Contains(chat.output(), proved) }, hangTimeout, 50*time.Millisecond)
	require.Contains(t, chat.output(), proved)
	// The example does not catch SIGINT, so it would ignore the cleanup's if a script had started the tests in the background.
	require.NoError(t, chat.Process.Kill())
}
