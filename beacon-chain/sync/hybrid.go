package sync

import (
	"context"
	"crypto/ecdsa"
	"fmt"
	"maps"
	"math"
	"net"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/ethereum/go-ethereum/p2p/discover"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/prysmhost"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
)

const (
	// maxNodesPerStep and maxRepeatsPerStep end one step of taking nodes from discv5. A repeat is a node that has been
	// tried within retryDiscv5After. The limits pace the lookups, which in a small network would otherwise go on
	// without end.
	maxNodesPerStep   = 256
	maxRepeatsPerStep = 8
	retryDiscv5After  = 15 * time.Second
)

// udpPort returns the UDP port for the ENR, and in hybrid mode also opens discv5's socket. Without discv5 the ENR still
// names the flag's port, because stock Prysm refuses a bootnode that has none.
func udpPort(c *cli.Context, hybrid bool) (uint16, *net.UDPConn, error) {
	port := c.Uint(cmd.P2PUDPPort.Name)
	if port > math.MaxUint16 {
		return 0, nil, fmt.Errorf("--%s is %d, and must be at most %d", cmd.P2PUDPPort.Name, port, math.MaxUint16)
	}
	if !hybrid {
		return uint16(port), nil, nil
	}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(c.String(cmd.P2PIP.Name)), Port: int(port)})
	if err != nil {
		return 0, nil, fmt.Errorf("open the discv5 port: %w", err)
	}
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Port(), conn, nil
}

func startDiscv5(conn *net.UDPConn, key *ecdsa.PrivateKey, local *enode.LocalNode, bootnodes []*enode.Node) (*discover.UDPv5, error) {
	complete := slices.DeleteFunc(slices.Clone(bootnodes), func(node *enode.Node) bool { return node.ValidateComplete() != nil })
	return discover.ListenV5(conn, local, discover.Config{PrivateKey: key, Bootnodes: complete})
}

// fillFromDiscv5 offers discv5's nodes to the overlay, until ctx ends. It also searches while the round is flagged,
// even if the node is full, to find more AetherWeave contacts.
func (s *Service) fillFromDiscv5(ctx context.Context) {
	nodes := s.listener.Discv5.RandomNodes()
	defer context.AfterFunc(ctx, nodes.Close)()
	tried := map[enode.ID]time.Time{}
	for daemon.Tick(ctx) {
		wanted := s.overlay.WantedFromDiscv5()
		if wanted == 0 && s.source.Status().Flagged {
			wanted = maxNodesPerStep
		}
		if wanted > 0 && s.host.P2P.Started() {
			maps.DeleteFunc(tried, func(_ enode.ID, at time.Time) bool { return time.Since(at) > retryDiscv5After })
			s.overlay.DialFromDiscv5(ctx, s.takeFromDiscv5(nodes, tried, wanted))
		}
	}
}

// takeFromDiscv5 returns up to wanted new candidates that are worth dialling. It suggests each node that runs
// AetherWeave as a contact.
func (s *Service) takeFromDiscv5(nodes enode.Iterator, tried map[enode.ID]time.Time, wanted int) (found []overlay.Candidate) {
	repeats := 0
	for range maxNodesPerStep {
		if len(found) == wanted || repeats == maxRepeatsPerStep || !nodes.Next() {
			break
		}
		node := nodes.Node()
		if _, again := tried[node.ID()]; again {
			repeats++
			continue
		}
		tried[node.ID()] = time.Now()
		contact, err := awenr.Contact(node)
		if err == nil {
			s.source.Suggest(contact)
		}
		if candidate, ok := prysmhost.Candidate(node); ok && !s.source.Denied(contact.NetPk) && s.worthDialling(candidate) {
			found = append(found, candidate)
		}
	}
	return found
}

func (s *Service) worthDialling(c overlay.Candidate) bool {
	return !s.host.Connected(c.ID) && !s.host.SaidGoodbye(c.ID) && s.host.CheckCandidate(c) == nil
}
