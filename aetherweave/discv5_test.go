//go:build long

package aetherweave_test

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/discover"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/foundation/base/cputime"
)

type countingConn struct {
	*net.UDPConn
	bytes *atomic.Int64
}

func (c countingConn) WriteToUDPAddrPort(packet []byte, to netip.AddrPort) (int, error) {
	c.bytes.Add(2 * int64(len(packet))) // once for each end, as the swarm counts
	return c.UDPConn.WriteToUDPAddrPort(packet, to)
}

// TestSwarmOfDiscv5 measures go-ethereum's discv5 for comparison, on 100 nodes with one bootnode. Each looks for as
// many nodes as our tables hold, and then once a round for as many again.
func TestSwarmOfDiscv5(t *testing.T) {
	const n, wanted, round = 100, 40, 2 * time.Minute
	var bytes atomic.Int64
	var nodes []*discover.UDPv5
	for range n {
		key, err := crypto.GenerateKey()
		require.NoError(t, err)
		db, err := enode.OpenDB("")
		require.NoError(t, err)
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		require.NoError(t, err)
		local := enode.NewLocalNode(db, key)
		local.SetStaticIP(net.IPv4(127, 0, 0, 1))
		local.SetFallbackUDP(conn.LocalAddr().(*net.UDPAddr).Port)
		cfg := discover.Config{PrivateKey: key}
		if len(nodes) > 0 {
			cfg.Bootnodes = []*enode.Node{nodes[0].Self()}
		}
		node, err := discover.ListenV5(countingConn{conn, &bytes}, local, cfg)
		require.NoError(t, err)
		t.Cleanup(node.Close)
		nodes = append(nodes, node)
	}

	search := func() (median time.Duration) {
		took := make([]time.Duration, n)
		var searches sync.WaitGroup
		for i, node := range nodes {
			searches.Go(func() {
				started, found, it := time.Now(), map[enode.ID]bool{}, node.RandomNodes()
				defer it.Close()
				defer time.AfterFunc(5*round, it.Close).Stop()
				for len(found) < wanted && it.Next() {
					found[it.Node().ID()] = true
				}
				took[i] = time.Since(started)
			})
		}
		searches.Wait()
		slices.Sort(took)
		require.Less(t, took[n-1], 5*round, "a node never found enough")
		return took[n/2]
	}
	first := search()
	bytes.Store(0)
	cpu := cputime.Of(func() {
		ended := time.After(round)
		search()
		<-ended
	})
	fmt.Printf("discv5, n=%d: %d nodes found in a median of %.1f s; a node's %s: %.0f ms CPU, %.0f kB\n",
		n, wanted, first.Seconds(), round, 1000*cpu.Seconds()/n, float64(bytes.Load())/1000/n)
}
