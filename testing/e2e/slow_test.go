//go:build long

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/testing/devnet"
)

func TestADevnetWhoseNodesStartLongAfterGenesisFinalizesAndExplainsAStall(t *testing.T) {
	bin := t.TempDir()
	for _, name := range []string{"geth", "validator"} {
		require.NoError(t, os.Symlink(binary(t, name), filepath.Join(bin, name)))
	}
	held := fmt.Sprintf("#!/bin/sh\nsleep 75\nexec %s \"$@\"\n", binary(t, "beacon-chain"))
	require.NoError(t, os.WriteFile(filepath.Join(bin, "beacon-chain"), []byte(held), 0o700))

	net := launch(t, "--bin-dir", bin)
	require.Contains(t, net.output(), "came up after genesis")
	net.untilAll("all have finalized", net.Nodes, func(o devnet.Observation) bool { return o.Finalized > 0 && o.Status.Protected })
	require.NotContains(t, net.output(), "not finalizing")

	kill(t, net.Nodes[0].ValidatorPID)
	kill(t, net.Nodes[1].EthPID)
	net.until("the stall is explained", func() bool {
		return strings.Contains(net.output(), "two thirds of the votes (node-0); geth does not answer (node-1)")
	})
}

// Making a key, a stake proof and a BLS signature takes every library that has assembly.
func TestTheProgramsRunOnACPUWithoutADX(t *testing.T) {
	qemu, err := exec.LookPath("qemu-x86_64")
	require.NoError(t, err, "install Debian's qemu-user")
	bin := t.TempDir()
	for _, name := range []string{"aetherweave", "geth", "validator", "beacon-chain"} {
		emulated := fmt.Sprintf("#!/bin/sh\nexec %s -cpu Haswell %s \"$@\"\n", qemu, binary(t, name))
		require.NoError(t, os.WriteFile(filepath.Join(bin, name), []byte(emulated), 0o700))
	}
	net := launchWith(t, filepath.Join(bin, "aetherweave"), "--bin-dir", bin, "--nodes", "1")
	net.until("the node has proved its stake", func() bool {
		log, _ := os.ReadFile(net.Nodes[0].Log)
		return strings.Contains(string(log), "Proved stake")
	})
	net.untilAll("it has imported a signed block", net.Nodes, func(o devnet.Observation) bool { return o.HeadSlot > 0 })
}
