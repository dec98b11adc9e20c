// Package simdiscv5 runs go-ethereum's discv5 in memory, to see what free identities get there.
//
// Honest nodes join first, and then the attacker's. Their packets go through a switch in this process. At the end, some
// honest nodes walk the network for peers, and the attacker's share of those is the result.
//
// It runs on the wall clock with discv5's own randomness, so no two runs are the same.
package simdiscv5

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/log"
	"github.com/ethereum/go-ethereum/p2p/discover"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
)

const (
	victims = 10
	// pingInterval is short, because a node is passed on only once it has answered a ping. With the default of 3 s,
	// that would take minutes.
	pingInterval = 200 * time.Millisecond
	// responseTimeout is long, so that a busy machine does not look like dead nodes.
	responseTimeout = 5 * time.Second
	searchTimeout   = time.Minute

	// The first bytes of the two sides' addresses.
	honestRange, attackerRange = 11, 12
)

// Attack is a network of honest nodes, each in a /24 of its own, which an attacker's nodes then join. The attacker's
// nodes are unmodified too: they neither choose their IDs nor hide honest nodes.
type Attack struct {
	Honest int
	// The attacker's Identities are spread over Subnets /24s. Both counts are below 65,536.
	Identities, Subnets int
	// Peers is how many nodes a victim takes from its random walk, as a beacon node does.
	Peers    int
	Duration time.Duration
}

// Outcome is the attacker's share among the honest nodes that were measured.
type Outcome struct {
	Peers, Table float64
	// MostOfOneSubnet is the most entries that one /24 has in one table.
	MostOfOneSubnet int
}

type network struct {
	memorySwitch
	scheme    trustingScheme
	nodes     []*discover.UDPv5
	databases []*enode.DB
}

// Run runs the attack, which takes a little longer than its Duration.
func (a Attack) Run(ctx context.Context) (Outcome, error) {
	n := &network{memorySwitch: memorySwitch{ports: map[netip.AddrPort]*port{}}}
	defer n.close()
	// Each side joins at a steady pace, and then has time to settle.
	honest := func(i int) [4]byte { return [4]byte{honestRange, byte(i >> 8), byte(i), 1} }
	attacker := func(i int) [4]byte {
		return [4]byte{attackerRange, byte(i % a.Subnets >> 8), byte(i % a.Subnets), byte(1 + i/a.Subnets%250)}
	}
	if err := n.join(ctx, a.Honest, honest, a.Duration/3); err != nil {
		return Outcome{}, err
	}
	if err := n.join(ctx, a.Identities, attacker, 2*a.Duration/3); err != nil {
		return Outcome{}, err
	}
	return measure(ctx, n.nodes[max(a.Honest-victims, 1):a.Honest], a.Peers)
}

func (n *network) join(ctx context.Context, count int, ip func(i int) [4]byte, period time.Duration) error {
	started := time.Now()
	for i := range count + 1 {
		due := period
		if i < count {
			due = period * time.Duration(i) / time.Duration(2*count)
		}
		select {
		case <-time.After(due - time.Since(started)):
		case <-ctx.Done():
			return ctx.Err()
		}
		if i < count {
			if err := n.add(netip.AddrPortFrom(netip.AddrFrom4(ip(i)), uint16(9000+i))); err != nil {
				return err
			}
		}
	}
	return nil
}

func (n *network) add(address netip.AddrPort) error {
	key, err := crypto.GenerateKey()
	if err != nil {
		return err
	}
	db, err := enode.OpenDB("")
	if err != nil {
		return err
	}
	n.databases = append(n.databases, db)
	local := enode.NewLocalNode(db, key)
	local.SetStaticIP(address.Addr().AsSlice())
	local.SetFallbackUDP(int(address.Port()))
	cfg := discover.Config{
		PrivateKey: key, PingInterval: pingInterval, V5RespTimeout: responseTimeout, ValidSchemes: &n.scheme, Log: log.NewLogger(log.DiscardHandler()),
	}
	if len(n.nodes) > 0 {
		cfg.Bootnodes = []*enode.Node{n.nodes[0].Self()}
	}
	node, err := discover.ListenV5(n.open(address), local, cfg)
	if err == nil {
		n.nodes = append(n.nodes, node)
	}
	return err
}

func (n *network) close() {
	var closing sync.WaitGroup
	for _, node := range n.nodes {
		closing.Go(node.Close)
	}
	closing.Wait()
	for _, db := range n.databases {
		db.Close()
	}
}

func measure(ctx context.Context, victims []*discover.UDPv5, wanted int) (outcome Outcome, err error) {
	var tables, peers []*enode.Node
	for _, victim := range victims {
		bySubnet := map[netip.Prefix]int{}
		for _, node := range victim.AllNodes() {
			subnet := netip.PrefixFrom(node.IPAddr(), 24).Masked()
			bySubnet[subnet]++
			tables, outcome.MostOfOneSubnet = append(tables, node), max(outcome.MostOfOneSubnet, bySubnet[subnet])
		}
		found, err := walk(ctx, victim, wanted)
		if err != nil {
			return Outcome{}, err
		}
		peers = append(peers, found...)
	}
	outcome.Peers, outcome.Table = attackersShare(peers), attackersShare(tables)
	return outcome, nil
}

func walk(ctx context.Context, victim *discover.UDPv5, wanted int) (found []*enode.Node, err error) {
	search, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	nodes, seen := victim.RandomNodes(), map[enode.ID]bool{victim.Self().ID(): true}
	context.AfterFunc(search, nodes.Close)
	for len(found) < wanted {
		if !nodes.Next() {
			return nil, errors.Join(ctx.Err(), errors.New("a discv5 node found too few peers: give it longer"))
		}
		if node := nodes.Node(); !seen[node.ID()] {
			found, seen[node.ID()] = append(found, node), true
		}
	}
	return found, nil
}

func attackersShare(nodes []*enode.Node) float64 {
	count := 0
	for _, node := range nodes {
		if node.IPAddr().As4()[0] == attackerRange {
			count++
		}
	}
	return float64(count) / float64(max(len(nodes), 1))
}

// trustingScheme skips the signatures of records, which are all sound here and most of the cost.
type trustingScheme struct{ ids sync.Map }

func (*trustingScheme) Verify(*enr.Record, []byte) error { return nil }

func (s *trustingScheme) NodeAddr(record *enr.Record) []byte {
	signature := string(record.Signature())
	id, known := s.ids.Load(signature)
	if !known {
		id, _ = s.ids.LoadOrStore(signature, enode.V4ID{}.NodeAddr(record))
	}
	return id.([]byte)
}
