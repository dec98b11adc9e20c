//go:build long

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

// The container gets a control group of its own, in whichever hierarchies systemd uses here.
const (
	hierarchies = "/sys/fs/cgroup /sys/fs/cgroup/unified /sys/fs/cgroup/systemd"
	enterGroup  = `for h in ` + hierarchies + `; do if [ -f $h/cgroup.procs ]; then mkdir $h/$0 && echo $$ >$h/$0/cgroup.procs; fi; done; exec "$@"`
	removeGroup = `for h in ` + hierarchies + `; do if [ -d $h/$0 ]; then find $h/$0 -depth -type d -exec rmdir {} +; fi; done`
)

// machine is Debian under a real systemd, with an address that leads nowhere.
type machine struct {
	t       *testing.T
	initPID string
}

func bootMachine(t *testing.T, chain *testchain.Chain) *machine {
	repository, err := filepath.Abs("../..")
	require.NoError(t, err)
	root := filepath.Join(t.TempDir(), "root")
	output, err := exec.CommandContext(t.Context(), "cp", "-a", filepath.Join(repository, "build/tools/debian"), root).CombinedOutput()
	require.NoError(t, err, "'make test-long' makes it: %s", output)
	require.NoError(t, os.Chmod(chain.IPC, 0o666))
	genesis := writeGenesis(t)
	require.NoError(t, exec.CommandContext(t.Context(), "chmod", "-R", "a+rX", genesis).Run())

	group := fmt.Sprint("aetherweave-test-", os.Getpid())
	t.Cleanup(func() { assert.NoError(t, exec.Command("sh", "-c", removeGroup, group).Run()) })
	nspawn := start(t, "sh", "-c", enterGroup, group, "systemd-nspawn", "--boot", "--directory", root,
		"--private-network", "--register=no", "--keep-unit", "--console=pipe", "--link-journal=no",
		"--bind-ro", repository+":/usr/src/aetherweave", "--bind-ro", genesis+":/srv/genesis", "--bind", chain.IPC+":/srv/chain.ipc")
	m := &machine{t: t}
	require.Eventually(t, func() bool {
		children, _ := exec.CommandContext(t.Context(), "pgrep", "-x", "systemd", "-P", fmt.Sprint(nspawn.Process.Pid)).Output()
		if m.initPID = strings.TrimSpace(string(children)); m.initPID == "" {
			return nspawn.exited()
		}
		state, _ := m.try("systemctl is-system-running")
		return state == "running\n" || state == "degraded\n"
	}, hangTimeout, 250*time.Millisecond)
	require.False(t, nspawn.exited())
	// The doctor fails a machine that has only loopback.
	shell(t, ".", `nsenter --net --target "$INIT" sh -ec 'ip link add eth0 type veth peer name far
		ip address add 198.18.0.1/24 dev eth0; ip link set far up; ip link set eth0 up'`, "INIT="+m.initPID)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(m.run("journalctl --no-pager -n 60"))
		}
	})
	return m
}

func (m *machine) try(script string) (string, error) {
	command := exec.Command("nsenter", "--all", "--target", m.initPID, "sh", "-ec", "cd /root; "+script)
	command.Env = []string{"PATH=/usr/local/bin:/usr/bin:/usr/sbin", "HOME=/root"}
	output, err := command.CombinedOutput()
	return string(output), err
}

func (m *machine) run(script string) string {
	m.t.Helper()
	output, err := m.try(script)
	require.NoError(m.t, err, "%s\n%s", script, output)
	return output
}

func (m *machine) until(script string) {
	m.t.Helper()
	require.EventuallyWithT(m.t, func(t *assert.CollectT) {
		output, err := m.try(script)
		assert.NoError(t, err, "%s\n%s", script, output)
	}, time.Minute, time.Second)
}

// follow runs a block of the manual, and does what its comments ask for.
func (m *machine) follow(block, config string, chain *testchain.Chain) {
	for line := range strings.Lines(block) {
		if strings.HasPrefix(line, "aetherweave doctor") {
			m.until(line)
			continue
		}
		output := m.run(line)
		if strings.Contains(line, "# and edit it") {
			m.run(fmt.Sprintf("sed -i '/^accept-terms\\|^rpc:/d' %[1]s; cat >>%[1]s <<END\n%s\nEND", strings.Fields(line)[5], config))
		}
		if strings.Contains(line, "# and stake it") {
			chain.Deposit(common.HexToHash(regexp.MustCompile(`Stake ID +(0x\w+)`).FindStringSubmatch(output)[1]))
		}
	}
}

func TestBothUnitsRunUnderSystemdAsTheManualSays(t *testing.T) {
	manual, err := os.ReadFile("../../docs/install.md")
	require.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(manual), -1)
	require.Len(t, blocks, 2)
	chain := newChain(t, time.Now())
	m := bootMachine(t, chain)
	m.run("/usr/src/aetherweave/packaging/install.sh; echo " + jwtSecret + " >YOUR_JWT_SECRET")

	for i, unit := range []struct{ name, dir, config string }{
		{"aetherweave-beacon-chain", "/var/lib/aetherweave", `accept-terms-of-use: true
chain-config-file: /srv/genesis/config.yaml
genesis-state: /srv/genesis/genesis.ssz
bootstrap-node: ""
aetherweave-rpc: /srv/chain.ipc
aetherweave-allow-private: true
aetherweave-contract: ` + chain.Address.Hex()},
		{"aetherweave-node", "/var/lib/aetherweave-node", "rpc: /srv/chain.ipc\nallow-private: true\ncontract: " + chain.Address.Hex()},
	} {
		m.follow(blocks[i][1], unit.config, chain)
		runsItsKey := fmt.Sprintf(`aetherweave status | grep "$(aetherweave key show --datadir %s | sed -n 's/^Peer ID *//p')"`, unit.dir)
		m.until(runsItsKey)
		mainPID := "$(systemctl show --value -p MainPID " + unit.name + ")"
		require.NotEqual(t, "0\n", m.run("stat -c %u /proc/"+mainPID))

		// A key that root makes in the directory that the service now owns, and a crash.
		m.run(fmt.Sprintf("rm %[1]s/aetherweave/key.json; aetherweave key new --datadir %[1]s; kill -9 %s", unit.dir, mainPID))
		m.until(runsItsKey)

		m.run("systemctl disable --now " + unit.name)
		require.Equal(t, "success\n", m.run("systemctl show --value -p Result "+unit.name))
	}
}
