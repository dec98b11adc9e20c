// Package seam is the only code that touches the private fields of Prysm and of its gossipsub.
package seam

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"reflect"
	"unsafe"

	"github.com/OffchainLabs/prysm/v6/async/abool"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/node"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers/peerdata"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/sync/backfill"
	initialsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync/initial-sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/verification"
	"github.com/OffchainLabs/prysm/v6/runtime"
	_ "github.com/OffchainLabs/prysm/v6/runtime/version" // for its variable
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/mesh"
)

//go:linkname prysmVersion github.com/OffchainLabs/prysm/v6/runtime/version.gitTag
var prysmVersion string

// SetVersion sets what Prysm tells the beacon API and its peers. Its own build does that with a linker
// flag, which 'go install' would leave out.
func SetVersion(version string) { prysmVersion = version }

// Services returns the registry of a node that has been built and not yet started.
func Services(beacon *node.BeaconNode) (*runtime.ServiceRegistry, error) {
	return read[*runtime.ServiceRegistry](beacon, "services")
}

// PrivateKey returns the secp256k1 key of the consensus host, which signs the ENR.
func PrivateKey(service *p2p.Service) (*ecdsa.PrivateKey, error) {
	return read[*ecdsa.PrivateKey](service, "privKey")
}

// SetListener puts a listener where Prysm keeps discv5. Prysm must run with --no-discovery, or its
// Start overwrites it.
func SetListener(service *p2p.Service, listener p2p.ListenerRebooter) error {
	return write(service, "dv5Listener", listener)
}

// PeerStore returns what Prysm remembers of its peers.
func PeerStore(service *p2p.Service) (*peerdata.Store, error) {
	return read[*peerdata.Store](service.Peers(), "store")
}

// SetHost replaces the host through which Prysm opens its streams.
func SetHost(service *p2p.Service, h host.Host) error { return write(service, "host", h) }

// SetAssigner replaces what picks backfill's peers.
func SetAssigner(service *backfill.Service, assigner backfill.PeerAssigner) error {
	return write(service, "pa", assigner)
}

// InitialSync is what Prysm's initial sync is given, and the flags by which it tells the rest of the node.
type InitialSync struct {
	*initialsync.Config
	Verifiers       *verification.InitializerWaiter
	Started, Synced *abool.AtomicBool
}

// InitialSyncOf takes a service that has not started.
func InitialSyncOf(service *initialsync.Service) (parts InitialSync, err error) {
	err = errors.Join(
		readInto(&parts.Config, service, "cfg"),
		readInto(&parts.Verifiers, service, "verifierWaiter"),
		readInto(&parts.Started, service, "chainStarted"),
		readInto(&parts.Synced, service, "synced"),
	)
	return parts, err
}

// RouterOf takes a gossipsub that scores its peers.
func RouterOf(gossip *pubsub.PubSub) (r mesh.Router, err error) {
	var router pubsub.PubSubRouter
	var loop chan func()
	if err := errors.Join(readInto(&router, gossip, "rt"), readInto(&loop, gossip, "eval"), readInto(&r.Subscribers, gossip, "topics")); err != nil {
		return r, err
	}
	r.Loop = loop
	r.GossipSubRouter, _ = router.(*pubsub.GossipSubRouter)
	if r.GossipSubRouter == nil {
		return r, moved[pubsub.GossipSubRouter](gossip, "rt")
	}

	// The scorer's type is private too.
	score := reflect.ValueOf(r.GossipSubRouter).Elem().FieldByName("score")
	if score.Kind() != reflect.Pointer || score.IsNil() {
		return r, moved[scorer](r.GossipSubRouter, "score")
	}
	scores, ok := reflect.NewAt(score.Type().Elem(), score.UnsafePointer()).Interface().(scorer)
	if !ok {
		return r, moved[scorer](r.GossipSubRouter, "score")
	}
	r.Score = scores.Score
	r.Penalize = scores.AddPenalty
	r.Degrees, err = field[pubsub.GossipSubParams](r.GossipSubRouter, "params")
	err = errors.Join(
		err,
		readInto(&r.Meshes, r.GossipSubRouter, "mesh"),
		readInto(&r.Backoff, r.GossipSubRouter, "backoff"),
		readInto(&r.Scoring, scores, "params"),
	)
	return r, err
}

type scorer interface {
	Score(peer.ID) float64
	AddPenalty(id peer.ID, count int)
}

func read[Field, Owner any](owner Owner, name string) (value Field, err error) {
	err = readInto(&value, owner, name)
	return value, err
}

func readInto[Field, Owner any](value *Field, owner Owner, name string) error {
	slot, err := field[Field](owner, name)
	if err == nil {
		*value = *slot
	}
	return err
}

func write[Field, Owner any](owner Owner, name string, value Field) error {
	slot, err := field[Field](owner, name)
	if err == nil {
		*slot = value
	}
	return err
}

// field takes a pointer to a struct.
func field[Field, Owner any](owner Owner, name string) (*Field, error) {
	value := reflect.ValueOf(owner).Elem().FieldByName(name)
	if !value.IsValid() || value.Type() != reflect.TypeFor[Field]() {
		return nil, moved[Field](owner, name)
	}
	return (*Field)(unsafe.Pointer(value.UnsafeAddr())), nil //nolint:gosec // the type is checked above
}

func moved[Field, Owner any](owner Owner, name string) error {
	return fmt.Errorf("this Prysm has no field %s.%s of type %s: see beacon-chain/README.md", reflect.TypeOf(owner).Elem(), name, reflect.TypeFor[Field]())
}
