package sync

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/contacts"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/prysmhost"
	"github.com/aetherweave/aetherweave/internal/base/bounded"
	"github.com/aetherweave/aetherweave/internal/service/awenr"
)

const (
	cachedCandidates = 1 << 13
	resolveInterval  = 10 * time.Second
)

// source is the node as overlay.Discovery.
type source struct {
	*aetherweave.Node
	slots     *aetherweave.Overlay
	addresses *awenr.Addresses
	bootstrap *contacts.List
	// current is bootstrap with its names looked up.
	current atomic.Pointer[contacts.List]
	// The overlay reads the table every second, and Prysm checks an ENR's signature to convert it.
	candidates *lru.Cache[*enode.Node, overlay.Candidate]

	resolved   []aetherweave.Peer
	resolvedAt time.Time
}

func newSource(bootstrap *contacts.List) *source {
	s := &source{addresses: awenr.NewAddresses(), bootstrap: bootstrap, candidates: bounded.Cache[*enode.Node, overlay.Candidate](cachedCandidates, nil)}
	s.current.Store(bootstrap)
	return s
}

func (s *source) Private() []overlay.Candidate { return s.candidatesOf(s.enrsOf(s.PrivateTable())) }

func (s *source) Claims() []overlay.Candidate { return s.candidatesOf(s.enrsOf(s.Claimants())) }

func (s *source) Doubtful() bool { return s.slots.Doubtful() }

func (s *source) Candidate(staker aetherweave.Peer) (overlay.Candidate, bool) {
	candidates := s.candidatesOf(s.enrsOf([]aetherweave.Peer{staker}))
	if len(candidates) == 0 {
		return overlay.Candidate{}, false
	}
	return candidates[0], true
}

func (s *source) Fallback(ctx context.Context) []overlay.Candidate {
	known := s.current.Load()
	if time.Since(s.resolvedAt) >= resolveInterval {
		s.resolved = s.resolveContacts(ctx, known.Unresolved)
		s.resolvedAt = time.Now()
	}
	var fallback []overlay.Candidate
	for _, info := range known.Consensus {
		fallback = append(fallback, overlay.Candidate{AddrInfo: info})
	}
	// These ENRs may be from before a fork, so they go without the fork filter. The handshake applies it.
	for _, c := range s.candidatesOf(slices.Concat(known.ENRs, s.enrsOf(s.resolved), s.enrsOf(s.Remembered()))) {
		if !s.Denied(c.Key) {
			fallback = append(fallback, overlay.Candidate{AddrInfo: c.AddrInfo, Key: c.Key})
		}
	}
	return fallback
}

func (s *source) resolveContacts(ctx context.Context, unresolved []aetherweave.Contact) []aetherweave.Peer {
	peers := make([]aetherweave.Peer, len(unresolved))
	var queries sync.WaitGroup
	for i, contact := range unresolved {
		queries.Go(func() {
			var err error
			if peers[i], err = s.Resolve(ctx, contact); err != nil {
				log.WithError(err).WithField("contact", contact).Debug("A contact did not give its ENR")
			}
		})
	}
	queries.Wait()
	return peers
}

func (s *source) enrsOf(peers []aetherweave.Peer) (nodes []*enode.Node) {
	for _, peer := range peers {
		if node, err := s.addresses.Parse(peer.Address); err == nil {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

func (s *source) candidatesOf(nodes []*enode.Node) (candidates []overlay.Candidate) {
	for _, node := range nodes {
		candidate, ok := s.candidates.Get(node)
		if !ok {
			if candidate, ok = prysmhost.Candidate(node); !ok {
				continue
			}
			if contact, err := awenr.Contact(node); err == nil {
				candidate.Key = contact.NetPk
			}
			s.candidates.Add(node, candidate)
		}
		candidates = append(candidates, candidate)
	}
	return candidates
}
