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
	// Prysm asks for the parent of every block that it cannot place, and any validator can sign such a block.
	// Unrationed, those could make the node ask its chosen peers for more than they serve, and be dropped by them.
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

// withoutPing leaves out the ping that Prysm sends after each status. Other clients allow fewer pings than a node polls.
func withoutPing(ctx context.Context) context.Context {
	return context.WithValue(ctx, withoutPingKey{}, true)
}

// steered is the host that Prysm's sync service sees. It decides whom a request goes to.
type steered struct {
	p2p.P2P
	roster   *roster
	encoding forgeryFilter
	// handshake is Prysm's exchange of statuses.
	handshake atomic.Pointer[handshake]
	// custodies saves decoding each peer's key at every step of the sync.
	custodies *lru.Cache[custodyClaim, map[catchup.Column]bool]

	mu sync.Mutex
	// asked has the peers that were tried for a root, so that a search moves on from the chosen to the rest.
	asked *lru.Cache[search, []peer.ID]
}

type custodyClaim struct {
	id     peer.ID
	groups uint64
}

type search struct {
	method catchup.Method
	root   catchup.Root
}

func newSteered(consensus p2p.P2P, peers *roster, head proposers) *steered {
	return &steered{
		P2P:       consensus,
		roster:    peers,
		encoding:  forgeryFilter{NetworkEncoding: consensus.Encoding(), chain: head},
		custodies: bounded.Cache[custodyClaim, map[catchup.Column]bool](rememberedCustodies, nil),
		asked:     bounded.Cache[search, []peer.ID](rememberedSearches, nil),
	}
}

func (s *steered) Encoding() encoder.NetworkEncoding { return s.encoding }

// AddConnectionHandler also fails a peer that ends the handshake without a status. Prysm would keep it, and
// then fail every request for columns that it has custody of.
func (s *steered) AddConnectionHandler(greet, dismiss handshake) {
	s.handshake.Store(&greet)
	s.P2P.AddConnectionHandler(func(ctx context.Context, id peer.ID) error {
		err := greet(ctx, id)
		if _, missing := s.Peers().ChainState(id); missing != nil && errors.Is(err, io.EOF) {
			return missing
		}
		return err
	}, dismiss)
}

// canGreet reports that Prysm has set up both sides of the status handshake.
func (s *steered) canGreet() bool {
	return s.handshake.Load() != nil && slices.ContainsFunc(s.Host().Mux().Protocols(), func(id protocol.ID) bool {
		return strings.Contains(string(id), p2p.StatusMessageName+"/")
	})
}

// Send takes no notice of the peer that Prysm has picked for a block or its blobs. Columns are tied to a peer's
// custody, so there it refuses, and Prysm goes on to the next.
func (s *steered) Send(ctx context.Context, request any, topic string, id peer.ID) (stream network.Stream, err error) {
	if topic == p2p.RPCPingTopicV1 && ctx.Value(withoutPingKey{}) != nil {
		return nil, errNoPing
	}
	switch wanted := request.(type) {
	case *types.BeaconBlockByRootsReq:
		roots := (*wanted)[:min(len(*wanted), maxRootsPerRequest)]
		request = &roots
		if len(roots) > 0 {
			id, err = s.next(search{catchup.BlocksByRoot, roots[0]}, uint64(len(roots)))
		}
	case *types.BlobSidecarsByRootReq:
		if len(*wanted) > 0 {
			id, err = s.next(search{catchup.BlobsByRoot, bytesutil.ToBytes32((*wanted)[0].BlockRoot)}, 0)
		}
	case *ethpb.DataColumnSidecarsByRangeRequest:
		err = s.objection(id, catchup.ColumnsByRange, wanted.Columns)
	case types.DataColumnsByRootIdentifiers:
		var columns []uint64
		for _, block := range wanted {
			columns = append(columns, block.Columns...)
		}
		err = s.objection(id, catchup.ColumnsByRoot, columns)
	}
	if err != nil {
		return nil, err
	}
	return s.P2P.Send(ctx, request, topic, id)
}

// next returns one of the best peers that this search has not tried, and starts over when it has tried them all.
func (s *steered) next(of search, roots uint64) (peer.ID, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	peers := s.roster.inOrder(of.method)
	tried, _ := s.asked.Get(of)
	untried := slices.DeleteFunc(slices.Clone(peers), func(id peer.ID) bool { return slices.Contains(tried, id) })
	// Among many strangers, it would be long before a chosen peer was asked again.
	if len(untried) == 0 || s.unchosen(tried) > len(tried)/2+1 {
		untried, tried = peers, nil
	}
	if len(untried) == 0 {
		return "", errNobodyToAsk
	}
	// A stranger can spend the allowance of the chosen, and must not be asked for that.
	best := s.roster.merit(untried[0], of.method)
	for _, id := range untried {
		if s.roster.merit(id, of.method) == best && s.roster.spendRoots(id, roots) {
			s.asked.Add(of, append(tried, id))
			return id, nil
		}
	}
	return "", errNobodyToAsk
}

func (s *steered) unchosen(peers []peer.ID) (count int) {
	for _, id := range peers {
		if !s.roster.standing(id).Chosen() {
			count++
		}
	}
	return count
}

// objection refuses a peer if chosen ones of more merit have custody of all the columns.
func (s *steered) objection(to peer.ID, method catchup.Method, columns []catchup.Column) error {
	merit := s.roster.merit(to, method)
	columns = slices.Clone(columns)
	for _, id := range s.Peers().Connected() {
		if len(columns) > 0 && s.roster.standing(id).Chosen() && s.roster.merit(id, method) > merit && s.isCurrent(id) {
			custody := s.custodyOf(id)
			columns = slices.DeleteFunc(columns, func(column catchup.Column) bool { return custody[column] })
		}
	}
	if len(columns) == 0 {
		return errBetterPeers
	}
	return nil
}

// isCurrent is false for a peer that lags by an epoch, which Prysm does not ask for recent columns.
func (s *steered) isCurrent(id peer.ID) bool {
	status, err := s.Peers().ChainState(id)
	return err == nil && status.HeadSlot >= slots.At(genesis.Time(), time.Now()).FlooredSubSlot(params.BeaconConfig().SlotsPerEpoch)
}

// custodyOf returns the columns that a peer says it keeps.
func (s *steered) custodyOf(id peer.ID) map[catchup.Column]bool {
	if !params.FuluEnabled() {
		return nil
	}
	key := custodyClaim{id, s.CustodyGroupCountFromPeer(id)}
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
