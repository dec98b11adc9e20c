//go:build long

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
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

// This starts blst and runs the prover. It checks no BLS signature under emulation.
func TestTheProgramsRunOnACPUWithoutADX(t *testing.T) {
	qemu, err := exec.LookPath("qemu-x86_64")
	require.NoError(t, err, "install Debian's qemu-user")
	emulated := func(name string, args ...string) *process {
		return start(t, append([]string{qemu, "-cpu", "Haswell", binary(t, name)}, args...)...)
	}
	// blst tries its instructions as a program starts, and rapidsnark only when it proves.
	version := emulated("beacon-chain", "--version")
	require.Zero(t, version.exitCode(t), version.output())

	dir := t.TempDir()
	_, stderr, err := tool(t, "key", "new", "--datadir", dir)
	require.NoError(t, err, stderr)
	key, err := aetherweave.LoadKey(filepath.Join(dir, "aetherweave", "key.json"), "")
	require.NoError(t, err)
	keysHash, err := aetherweave.KeysHash(nil)
	require.NoError(t, err)
	chain := testchain.New(t, contracts.DefaultParameters(keysHash), time.Now(), key.StakeID())

	statusPort, err := freeport.Next()
	require.NoError(t, err)
	node := emulated("aetherweave", "node", "--datadir", dir, "--contract", chain.Address.Hex(), "--rpc", chain.URL,
		"--listen", "127.0.0.1:0", "--status-port", fmt.Sprint(statusPort), "--allow-private")
	require.Eventually(t, func() bool { return node.exited() || strings.Contains(node.output(), "Proved stake") }, hangTimeout, time.Second)
	require.False(t, node.exited())
}
