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
	// One step takes nodes from discv5 until it has met so many, or so many for a second time. That
	// paces the lookups, which in a small network would go round without end.
	maxNodesPerStep   = 256
	maxRepeatsPerStep = 8
	retryDiscv5After  = 15 * time.Second
)

// udpPort opens discv5's port in hybrid mode. Without discv5 the ENR names the flag's port all the same,
// since stock Prysm refuses a bootnode that has none.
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

// fillFromDiscv5 gives discv5's nodes to the overlay, and learns contacts from those that run AetherWeave.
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
	return !s.host.Connected(c.ID) && !s.host.SaidGoodbye(c.ID) && s.host.Objection(c) == nil
}
