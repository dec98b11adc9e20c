//go:build long && linux

package aetherweave_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

const hostVariable = "AETHERWEAVE_TEST_HOST"

type hostSpec struct {
	Dir, IPC string
	Contract common.Address
	Listen   netip.AddrPort
	Contact  aetherweave.Contact
}

// runHost is the process that the test below starts for each node.
func runHost(t *testing.T, text string) {
	var spec hostSpec
	require.NoError(t, json.Unmarshal([]byte(text), &spec))
	key, err := aetherweave.LoadKey(filepath.Join(spec.Dir, "key.json"), "")
	require.NoError(t, err)
	chain, err := ethclient.Dial(spec.IPC)
	require.NoError(t, err)
	node, err := aetherweave.New(t.Context(), aetherweave.Config{
		Key: key, DataDir: spec.Dir, Chain: chain, Contract: spec.Contract, Listen: spec.Listen, Addresses: plainAddress(spec.Listen),
		Contacts: []aetherweave.Contact{spec.Contact}, AllowPrivateAddresses: true, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	go node.Run(t.Context())
	for range time.Tick(100 * time.Millisecond) {
		require.NoError(t, json.NewEncoder(os.Stdout).Encode(node.Status()))
	}
}

// The test makes two namespaces of its own, joined by one veth pair. It needs root, iproute2 and nftables.
func TestAPartitionAcrossNetworkNamespaces(t *testing.T) {
	if spec := os.Getenv(hostVariable); spec != "" {
		runHost(t, spec)
	}
	const larger, smaller = 5, 3
	shell := func(format string, arguments ...any) {
		command := strings.Fields(fmt.Sprintf(format, arguments...))
		output, err := exec.Command(command[0], command[1:]...).CombinedOutput()
		require.NoError(t, err, "%s: %s", command, output)
	}
	spaces := []string{fmt.Sprint("aw-a-", os.Getpid()), fmt.Sprint("aw-b-", os.Getpid())}
	for _, space := range spaces {
		shell("ip netns add %s", space)
		t.Cleanup(func() { shell("ip netns delete %s", space) })
	}
	shell("ip link add link0 netns %s type veth peer name link0 netns %s", spaces[0], spaces[1])
	for i, space := range spaces {
		shell("ip -n %s address add 198.18.0.%d/24 dev link0", space, i+1)
		shell("ip -n %s link set link0 up", space)
		shell("ip -n %s link set lo up", space)
	}

	var keys []*aetherweave.Key
	var ids []common.Hash
	for i := range larger + smaller {
		keys = append(keys, aetherweave.GenerateKey())
		ids = append(ids, keys[i].StakeID())
	}
	chain := testchain.New(t, testParameters(t, 4), time.Now(), ids...)
	statuses := make([]atomic.Pointer[aetherweave.Status], len(keys))
	for i, key := range keys {
		side := min(i/larger, 1)
		spec := hostSpec{
			Dir: t.TempDir(), IPC: chain.IPC, Contract: chain.Address,
			Listen:  netip.MustParseAddrPort(fmt.Sprintf("198.18.0.%d:%d", side+1, 13100+i)),
			Contact: aetherweave.Contact{NetPk: keys[0].NetPk(), Endpoint: netip.MustParseAddrPort("198.18.0.1:13100")},
		}
		require.NoError(t, key.Save(filepath.Join(spec.Dir, "key.json"), ""))
		text, err := json.Marshal(spec)
		require.NoError(t, err)
		host := exec.CommandContext(t.Context(), "ip", "netns", "exec", spaces[side], os.Args[0], "-test.run=^"+t.Name()+"$")
		host.Env = append(os.Environ(), hostVariable+"="+string(text))
		output, err := host.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, host.Start())
		t.Cleanup(func() { _ = host.Wait() })
		statuses[i].Store(&aetherweave.Status{})
		go func() {
			for lines := json.NewDecoder(output); ; {
				status := &aetherweave.Status{}
				if lines.Decode(status) != nil {
					return
				}
				statuses[i].Store(status)
			}
		}()
	}

	// roundsUntil counts by the nodes' own rounds.
	roundsUntil := func(first int, holds func(*aetherweave.Status) bool) uint64 {
		began := statuses[first].Load().Round
		require.Eventually(t, func() bool {
			var all []bool
			for i := first; i < len(statuses); i++ {
				all = append(all, holds(statuses[i].Load()))
			}
			return !slices.Contains(all, false)
		}, 3*time.Minute, 50*time.Millisecond)
		return statuses[first].Load().Round - began
	}
	whole := func(s *aetherweave.Status) bool { return s.Requesting && s.SliceRatio == 1 && !s.Alarm }
	roundsUntil(0, whole)

	shell("ip netns exec %s nft add table inet cut ; add chain inet cut in { type filter hook input priority 0 ; } ; add rule inet cut in iifname link0 drop", spaces[1])
	raised := roundsUntil(larger, func(s *aetherweave.Status) bool { return s.Alarm })
	require.LessOrEqual(t, raised, uint64(5))
	roundsUntil(larger, func(s *aetherweave.Status) bool { return s.GossipTable == smaller-1 })

	shell("ip netns exec %s nft delete table inet cut", spaces[1])
	t.Logf("the alarm took %d rounds, and healing %d", raised, roundsUntil(0, whole))
}
