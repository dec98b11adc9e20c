package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAnInstalledTreeFindsItsHelpersAndCompletesItsCommands(t *testing.T) {
	stage := t.TempDir()
	install := exec.CommandContext(t.Context(), "../../packaging/install.sh")
	install.Env = append(os.Environ(), "PREFIX=/opt/aw", "DESTDIR="+stage)
	output, err := install.CombinedOutput()
	require.NoError(t, err, string(output))
	root := filepath.Join(stage, "opt/aw")
	require.NoFileExists(t, filepath.Join(root, "bin/geth"))
	unit, err := os.ReadFile(filepath.Join(root, "lib/systemd/system/aetherweave-beacon-chain.service"))
	require.NoError(t, err)
	require.Contains(t, string(unit), "ExecStart=/opt/aw/bin/beacon-chain --config-file")

	devnet := start(t, filepath.Join(root, "bin/aetherweave"), "devnet", "--dir", t.TempDir(), "--nodes", "1")
	net := &network{process: devnet, t: t}
	net.until("the installed devnet answers", func() bool { return strings.Contains(devnet.output(), "All nodes answer") })
	require.Zero(t, devnet.interrupt(t))

	for line, want := range map[string]string{
		"aetherweave s":                        "stake status sim",
		"aetherweave sim qu":                   "quality",
		"aetherweave devnet --nodes 4 --chea":  "--cheaters",
		"aetherweave devnet -- --no-c":         "--no-contacts",
		"aetherweave devnet --dir s":           "",
		"beacon-chain --aetherweave-status-ho": "--aetherweave-status-host",
	} {
		complete := exec.CommandContext(t.Context(), "bash", "-c",
			`PATH=$0/bin:$PATH; . "$0/share/bash-completion/completions/$1"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _aetherweave_complete; echo "${COMPREPLY[*]}"`, root)
		complete.Args = append(complete.Args, strings.Fields(line)...)
		output, err := complete.CombinedOutput()
		require.NoError(t, err)
		require.Equal(t, want, strings.TrimSpace(string(output)), line)
	}
}

func TestKurtosisSaysWhatIsMissing(t *testing.T) {
	bash, err := exec.LookPath("bash")
	require.NoError(t, err)
	path := t.TempDir()
	attempt := func() string {
		command := exec.CommandContext(t.Context(), bash, "../../kurtosis/run.sh")
		command.Env = []string{"PATH=" + path}
		output, err := command.CombinedOutput()
		require.Error(t, err)
		require.Contains(t, string(output), "Kurtosis 1.12 or later is not installed")
		return string(output)
	}
	require.Contains(t, attempt(), "Docker is not installed")
	require.NoError(t, os.WriteFile(filepath.Join(path, "docker"), []byte("#!/bin/sh\nexit 1\n"), 0o700))
	require.Contains(t, attempt(), "No Docker engine answers")
}
