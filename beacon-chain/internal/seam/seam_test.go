package seam

import (
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/node"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers/peerdata"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/sync/backfill"
	initialsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync/initial-sync"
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
	require.NoError(t, SetAssigner(&backfill.Service{}, nil))
	_, err = InitialSyncOf(&initialsync.Service{})
	require.NoError(t, err)
	SetVersion("v1")
	require.Equal(t, "v1", version.SemanticVersion(), "version.gitTag has moved")
}

func TestGossipsubStillHasOurFields(t *testing.T) {
	host, err := libp2p.New(libp2p.NoListenAddrs)
	require.NoError(t, err)
	defer host.Close()
	scoring := &pubsub.PeerScoreParams{AppSpecificScore: func(peer.ID) float64 { return 0 }, DecayInterval: time.Second, DecayToZero: 0.01}
	gossip, err := pubsub.NewGossipSub(t.Context(), host, pubsub.WithPeerScore(scoring, &pubsub.PeerScoreThresholds{}))
	require.NoError(t, err)
	router, err := RouterOf(gossip)
	require.NoError(t, err)
	require.Same(t, scoring, router.Scoring)
	require.Equal(t, pubsub.GossipSubD, router.Degrees.D)
}

func TestAMovedFieldIsNamed(t *testing.T) {
	_, err := read[int](&p2p.Service{}, "privKey")
	require.ErrorContains(t, err, "p2p.Service.privKey of type int")
	_, err = read[int](&p2p.Service{}, "gone")
	require.ErrorContains(t, err, "p2p.Service.gone")
}
