package seam

import (
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/api/server/httprest"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/node"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers/peerdata"
	regularsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/sync/backfill"
	initialsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync/initial-sync"
	"github.com/OffchainLabs/prysm/v6/runtime"
	"github.com/OffchainLabs/prysm/v6/runtime/version"
	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

func TestPrysmStillHasOurFields(t *testing.T) {
	_, err := Services(&node.BeaconNode{})
	require.NoError(t, err)
	_, err = PrivateKey(&p2p.Service{})
	require.NoError(t, err)
	require.NoError(t, SetListener(&p2p.Service{}, nil))
	require.NoError(t, SetHost(&p2p.Service{}, nil))
	_, err = read[*peerdata.Store](&peers.Status{}, "store")
	require.NoError(t, err)
	_, err = HTTPServer(&httprest.Server{})
	require.NoError(t, err)
	require.NoError(t, SetAssigner(&backfill.Service{}, nil))
	_, err = InitialSyncOf(&initialsync.Service{})
	require.NoError(t, err)
	require.NoError(t, ReplaceService(runtime.NewServiceRegistry(), &p2p.Service{}, nil))
	limiters, err := RateLimiters(regularsync.NewService(t.Context(), regularsync.WithP2P(&p2p.Service{})))
	require.NoError(t, err)
	require.NotEmpty(t, limiters)
	SetVersion("v1")
	require.Equal(t, "v1", version.SemanticVersion(), "version.gitTag has moved")
}

func TestGossipsubStillHasOurFields(t *testing.T) {
	host, err := libp2p.New(libp2p.NoListenAddrs)
	require.NoError(t, err)
	defer host.Close()
	scoring := &pubsub.PeerScoreParams{AppSpecificScore: func(peer.ID) float64 { return 0 }, DecayInterval: time.Second, DecayToZero: 0.01}
	router := pubsub.DefaultGossipSubRouter(host)
	_, err = pubsub.NewGossipSubWithRouter(t.Context(), host, router, pubsub.WithPeerScore(scoring, &pubsub.PeerScoreThresholds{}))
	require.NoError(t, err)
	internal, err := RouterOf(router)
	require.NoError(t, err)
	require.Same(t, scoring, internal.Scoring)
}

func TestAMovedFieldIsNamed(t *testing.T) {
	_, err := read[int](&p2p.Service{}, "privKey")
	require.ErrorContains(t, err, "p2p.Service.privKey of type int")
	_, err = read[int](&p2p.Service{}, "gone")
	require.ErrorContains(t, err, "p2p.Service.gone")
}
