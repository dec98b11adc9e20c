package sync

import (
	"context"
	"slices"

	"github.com/ethereum/go-ethereum/p2p/enode"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/lastlinks"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/prysmhost"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

const cachedCandidates = 1 << 13

// source implements overlay.Discovery with the AetherWeave node.
type source struct {
	*daemon.Daemon
	// lottery is the library's overlay, which draws the overlay peers.
	lottery *aetherweave.Overlay
	// candidates caches the conversions of ENRs. The overlay reads the table every second, and Prysm checks an ENR's
	// signature each time that it converts one.
	candidates *lru.Cache[*enode.Node, overlay.Candidate]

	dir string
	// lastLinks holds the saved links. They were saved in round savedIn, or by an earlier run.
	lastLinks []*enode.Node
	savedIn   uint64
}

func newSource(node *daemon.Daemon, dir string) *source {
	links, err := lastlinks.Load(dir)
	if err != nil {
		log.WithError(err).Warn("Starting without the last run's links")
	}
	return &source{Daemon: node, candidates: bounded.Cache[*enode.Node, overlay.Candidate](cachedCandidates, nil), dir: dir, lastLinks: links}
}

// rememberLinks saves the newest overlay peers if they have changed, at most once a round. It must run on the goroutine
// that calls Fallback, because both use lastLinks without a lock.
func (s *source) rememberLinks(round uint64) {
	links := s.ENRsOf(s.lottery.Peers())
	links = links[max(len(links)-lastlinks.Most, 0):]
	same := func(a, b *enode.Node) bool { return a.ID() == b.ID() && a.Seq() == b.Seq() }
	if round == s.savedIn || len(links) == 0 || slices.EqualFunc(links, s.lastLinks, same) {
		return
	}
	s.savedIn = round
	if err := lastlinks.Save(s.dir, links); err != nil {
		log.WithError(err).Warn("Cannot save the node's links")
		return
	}
	s.lastLinks = links
}

func (s *source) Private() []overlay.Candidate { return s.candidatesOf(s.ENRsOf(s.PrivateTable())) }

func (s *source) Reservations() []overlay.Candidate { return s.candidatesOf(s.ENRsOf(s.Claimants())) }

func (s *source) Doubtful() bool { return s.lottery.Doubtful() }

func (s *source) Candidate(staker aetherweave.Peer) (overlay.Candidate, bool) {
	candidates := s.candidatesOf(s.ENRsOf([]aetherweave.Peer{staker}))
	if len(candidates) == 0 {
		return overlay.Candidate{}, false
	}
	return candidates[0], true
}

func (s *source) Fallback(ctx context.Context) (fallback []overlay.Candidate) {
	records, hosts := s.Daemon.Fallback(ctx)
	for _, info := range hosts {
		fallback = append(fallback, overlay.Candidate{AddrInfo: info})
	}
	// These ENRs may be from before a fork, so they are left out of the candidates to skip the fork filter. The status
	// handshake still checks the fork.
	for _, c := range s.candidatesOf(slices.Concat(s.lastLinks, records)) {
		if !s.Denied(c.Key) {
			fallback = append(fallback, overlay.Candidate{AddrInfo: c.AddrInfo, Key: c.Key})
		}
	}
	return fallback
}

func (s *source) candidatesOf(nodes []*enode.Node) (candidates []overlay.Candidate) {
	for _, node := range nodes {
		if candidate, ok := s.candidateOf(node); ok {
			candidates = append(candidates, candidate)
		}
	}
	return candidates
}

func (s *source) candidateOf(node *enode.Node) (overlay.Candidate, bool) {
	if candidate, known := s.candidates.Get(node); known {
		return candidate, true
	}
	candidate, ok := prysmhost.Candidate(node)
	if !ok {
		return candidate, false
	}
	if contact, err := awenr.Contact(node); err == nil {
		candidate.Key = contact.NetPk
	}
	s.candidates.Add(node, candidate)
	return candidate, true
}
