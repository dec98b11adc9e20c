package prysmsync

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/peerdas"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/encoding/bytesutil"
	"github.com/OffchainLabs/prysm/v6/genesis"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/OffchainLabs/prysm/v6/time/slots"
	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
	"github.com/aetherweave/aetherweave/internal/foundation/base/bounded"
)

const (
	// maxRootsPerRequest cuts Prysm's requests for blocks by root short. Prysm asks for the parent of every block that
	// it cannot place, and any validator can sign such a block. Without a limit, those blocks could make the node
	// exceed its chosen peers' rate limits, and be dropped by them.
	maxRootsPerRequest = 8
	rememberedSearches = 256
	// rememberedCustodies is several times the peers that a node has.
	rememberedCustodies = 1024
)

var (
	errNobodyToAsk = errors.New("no peer can be asked now")
	errBetterPeers = errors.New("chosen peers have custody of those columns")
	errNoPing      = errors.New("a poll needs only the status")
)

type handshake = func(context.Context, peer.ID) error

type withoutPingKey struct{}

// withoutPing marks a context so that Send refuses the ping that Prysm sends after each status. The node polls for
// statuses more often than other clients allow pings.
func withoutPing(ctx context.Context) context.Context {
	return context.WithValue(ctx, withoutPingKey{}, true)
}

// steered is the p2p service that Prysm's sync service sees. It decides which peer gets each request.
type steered struct {
	p2p.P2P
	ranking  *ranking
	encoding forgeryFilter
	// handshake is Prysm's exchange of statuses.
	handshake atomic.Pointer[handshake]
	// custodies caches each peer's columns, which saves decoding its key at every step of the sync.
	custodies *lru.Cache[reportedCustody, map[catchup.Column]bool]

	mu sync.Mutex
	// asked lists the peers that have been tried for each root, so that a search moves on from the chosen peers to the
	// others.
	asked *lru.Cache[rootSearch, []peer.ID]
}

type reportedCustody struct {
	id     peer.ID
	groups uint64
}

// rootSearch identifies the successive requests for one block, or for its blobs.
type rootSearch struct {
	method catchup.Method
	root   catchup.Root
}

func newSteered(consensus p2p.P2P, peers *ranking, head proposers) *steered {
	return &steered{
		P2P:       consensus,
		ranking:   peers,
		encoding:  forgeryFilter{NetworkEncoding: consensus.Encoding(), chain: head},
		custodies: bounded.Cache[reportedCustody, map[catchup.Column]bool](rememberedCustodies, nil),
		asked:     bounded.Cache[rootSearch, []peer.ID](rememberedSearches, nil),
	}
}

func (s *steered) Encoding() encoder.NetworkEncoding { return s.encoding }

// AddConnectionHandler registers Prysm's status handshake, and keeps it for polls. It also makes the handshake fail if
// the peer ends it without sending a status. Prysm would keep such a peer, and then fail every request for the columns
// that the peer has custody of.
func (s *steered) AddConnectionHandler(onConnect, onDisconnect handshake) {
	s.handshake.Store(&onConnect)
	s.P2P.AddConnectionHandler(func(ctx context.Context, id peer.ID) error {
		err := onConnect(ctx, id)
		if _, missing := s.Peers().ChainState(id); missing != nil && errors.Is(err, io.EOF) {
			return missing
		}
		return err
	}, onDisconnect)
}

// handshakeReady reports whether Prysm has set up both sides of the status handshake.
func (s *steered) handshakeReady() bool {
	return s.handshake.Load() != nil && slices.ContainsFunc(s.Host().Mux().Protocols(), func(id protocol.ID) bool {
		return strings.Contains(string(id), p2p.StatusMessageName+"/")
	})
}

// Send sends one of Prysm's requests. For blocks and blobs by root, it replaces the peer that Prysm has picked. A
// request for columns fits only that peer's custody, so Send refuses it if chosen peers can serve it. Prysm then tries
// its next peer.
func (s *steered) Send(ctx context.Context, request any, topic string, id peer.ID) (stream network.Stream, err error) {
	if topic == p2p.RPCPingTopicV1 && ctx.Value(withoutPingKey{}) != nil {
		return nil, errNoPing
	}
	switch wanted := request.(type) {
	case *types.BeaconBlockByRootsReq:
		roots := (*wanted)[:min(len(*wanted), maxRootsPerRequest)]
		request = &roots
		if len(roots) > 0 {
			id, err = s.next(rootSearch{catchup.BlocksByRoot, roots[0]}, uint64(len(roots)))
		}
	case *types.BlobSidecarsByRootReq:
		if len(*wanted) > 0 {
			id, err = s.next(rootSearch{catchup.BlobsByRoot, bytesutil.ToBytes32((*wanted)[0].BlockRoot)}, 0)
		}
	case *ethpb.DataColumnSidecarsByRangeRequest:
		err = s.refuseIfChosenServe(id, catchup.ColumnsByRange, wanted.Columns)
	case types.DataColumnsByRootIdentifiers:
		var columns []uint64
		for _, block := range wanted {
			columns = append(columns, block.Columns...)
		}
		err = s.refuseIfChosenServe(id, catchup.ColumnsByRoot, columns)
	}
	if err != nil {
		return nil, err
	}
	return s.P2P.Send(ctx, request, topic, id)
}

// next picks the peer for a request by root. It is one of the best peers that this search has not tried. When all have
// been tried, the search starts over.
func (s *steered) next(of rootSearch, roots uint64) (peer.ID, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	peers := s.ranking.inOrder(of.method)
	tried, _ := s.asked.Get(of)
	untried := slices.DeleteFunc(slices.Clone(peers), func(id peer.ID) bool { return slices.Contains(tried, id) })
	// The search also starts over once clearly more than half of the peers tried are not chosen. Among many strangers,
	// it would otherwise be long before a chosen peer was asked again.
	if len(untried) == 0 || s.unchosen(tried) > len(tried)/2+1 {
		untried, tried = peers, nil
	}
	if len(untried) == 0 {
		return "", errNobodyToAsk
	}
	// If the best peers are at their rate limits, no worse peer is asked. A stranger can cause the requests that use up
	// those limits, and must not gain a turn by it.
	best := s.ranking.priority(untried[0], of.method)
	for _, id := range untried {
		if s.ranking.priority(id, of.method) == best && s.ranking.spendRoots(id, roots) {
			s.asked.Add(of, append(tried, id))
			return id, nil
		}
	}
	return "", errNobodyToAsk
}

func (s *steered) unchosen(peers []peer.ID) (count int) {
	for _, id := range peers {
		if !s.ranking.standing(id).Chosen() {
			count++
		}
	}
	return count
}

// refuseIfChosenServe returns errBetterPeers if chosen peers of a higher priority have custody of all the columns
// between them.
func (s *steered) refuseIfChosenServe(to peer.ID, method catchup.Method, columns []catchup.Column) error {
	priority := s.ranking.priority(to, method)
	columns = slices.Clone(columns)
	for _, id := range s.Peers().Connected() {
		if len(columns) > 0 && s.ranking.standing(id).Chosen() && s.ranking.priority(id, method) > priority && s.isCurrent(id) {
			custody := s.custodyOf(id)
			columns = slices.DeleteFunc(columns, func(column catchup.Column) bool { return custody[column] })
		}
	}
	if len(columns) == 0 {
		return errBetterPeers
	}
	return nil
}

// isCurrent reports whether a peer's head is within an epoch of the clock. Prysm does not ask other peers for recent
// columns.
func (s *steered) isCurrent(id peer.ID) bool {
	status, err := s.Peers().ChainState(id)
	return err == nil && status.HeadSlot >= slots.At(genesis.Time(), time.Now()).FlooredSubSlot(params.BeaconConfig().SlotsPerEpoch)
}

// custodyOf returns the columns that a peer says it keeps.
func (s *steered) custodyOf(id peer.ID) map[catchup.Column]bool {
	if !params.FuluEnabled() {
		return nil
	}
	key := reportedCustody{id, s.CustodyGroupCountFromPeer(id)}
	columns, known := s.custodies.Get(key)
	if known {
		return columns
	}
	if node, err := p2p.ConvertPeerIDToNodeID(id); err == nil {
		if custody, _, err := peerdas.Info(node, key.groups); err == nil {
			columns = custody.CustodyColumns
		}
	}
	s.custodies.Add(key, columns)
	return columns
}
