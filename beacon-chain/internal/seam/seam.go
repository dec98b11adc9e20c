// Package seam is the only code that touches the private fields of Prysm and of its gossipsub.
//
// Each accessor finds its field by name through reflection, and checks the field's type before it uses an unsafe
// pointer. So a field that has changed in a newer Prysm causes an error that names it. The tests also pin a hash of
// each function of Prysm's whose behaviour this program relies on. beacon-chain/README.md says what to do when they
// fail.
package seam

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"unsafe"

	"github.com/OffchainLabs/prysm/v6/api/server/httprest"
	"github.com/OffchainLabs/prysm/v6/async/abool"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/node"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/peers/peerdata"
	regularsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/sync/backfill"
	initialsync "github.com/OffchainLabs/prysm/v6/beacon-chain/sync/initial-sync"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/verification"
	leakybucket "github.com/OffchainLabs/prysm/v6/container/leaky-bucket"
	"github.com/OffchainLabs/prysm/v6/runtime"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
)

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

// HTTPServer returns the server of the beacon API, before it has started.
func HTTPServer(api *httprest.Server) (*http.Server, error) { return read[*http.Server](api, "server") }

// SetHost replaces the host through which Prysm opens its streams.
func SetHost(service *p2p.Service, h host.Host) error { return write(service, "host", h) }

// SetAssigner replaces the assigner that picks backfill's peers.
func SetAssigner(service *backfill.Service, assigner backfill.PeerAssigner) error {
	return write(service, "pa", assigner)
}

// InitialSync holds the dependencies of Prysm's initial sync, and the two flags through which it reports its state to
// the rest of the node.
type InitialSync struct {
	*initialsync.Config
	Verifiers       *verification.InitializerWaiter
	Started, Synced *abool.AtomicBool
}

// InitialSyncOf returns the parts of an initial sync service that has not started.
func InitialSyncOf(service *initialsync.Service) (parts InitialSync, err error) {
	err = errors.Join(
		readInto(&parts.Config, service, "cfg"),
		readInto(&parts.Verifiers, service, "verifierWaiter"),
		readInto(&parts.Started, service, "chainStarted"),
		readInto(&parts.Synced, service, "synced"),
	)
	return parts, err
}

// ReplaceService swaps a registered service for another, which the node then starts, stops and checks in its place.
func ReplaceService(registry *runtime.ServiceRegistry, registered, replacement runtime.Service) error {
	services, err := read[map[reflect.Type]runtime.Service](registry, "services")
	if err == nil {
		services[reflect.TypeOf(registered)] = replacement
	}
	return err
}

// RateLimiters returns the buckets in which Prysm counts each peer's requests, by protocol.
func RateLimiters(service *regularsync.Service) (map[string]*leakybucket.Collector, error) {
	limiter, err := pointee(service, "rateLimiter")
	if err != nil {
		return nil, err
	}
	return read[map[string]*leakybucket.Collector](limiter, "limiterMap")
}

// Router exposes the parts of gossipsub's router that no option reaches. It may be used only on gossipsub's event loop.
type Router struct {
	Scoring *pubsub.PeerScoreParams
	// ForgetUnwanted drops the message IDs that a peer has sent in IDONTWANT.
	ForgetUnwanted func(peer.ID)
}

// RouterOf returns the private parts of a router, which must have peer scoring turned on.
func RouterOf(router *pubsub.GossipSubRouter) (r Router, err error) {
	// The type of this map's values is private too.
	unwanted := reflect.ValueOf(router).Elem().FieldByName("unwanted")
	if unwanted.Kind() != reflect.Map || unwanted.Type().Key() != reflect.TypeFor[peer.ID]() {
		return r, moved(router, "unwanted", "a map by peer")
	}
	unwanted = reflect.NewAt(unwanted.Type(), unwanted.Addr().UnsafePointer()).Elem()
	r.ForgetUnwanted = func(id peer.ID) { unwanted.SetMapIndex(reflect.ValueOf(id), reflect.Value{}) }

	scorer, err := pointee(router, "score")
	if err != nil {
		return r, err
	}
	r.Scoring, err = read[*pubsub.PeerScoreParams](scorer, "params")
	return r, err
}

// pointee returns a field that points to a struct of a private type.
func pointee[Owner any](owner Owner, name string) (any, error) {
	value := reflect.ValueOf(owner).Elem().FieldByName(name)
	if value.Kind() != reflect.Pointer || value.IsNil() || value.Elem().Kind() != reflect.Struct {
		return nil, moved(owner, name, "a pointer to a struct")
	}
	return reflect.NewAt(value.Type().Elem(), value.UnsafePointer()).Interface(), nil
}

func read[Field, Owner any](owner Owner, name string) (value Field, err error) {
	err = readInto(&value, owner, name)
	return value, err
}

func readInto[Field, Owner any](value *Field, owner Owner, name string) error {
	pointer, err := field[Field](owner, name)
	if err == nil {
		*value = *pointer
	}
	return err
}

func write[Field, Owner any](owner Owner, name string, value Field) error {
	pointer, err := field[Field](owner, name)
	if err == nil {
		*pointer = value
	}
	return err
}

// field returns a pointer to the named field of owner, which must be a pointer to a struct.
func field[Field, Owner any](owner Owner, name string) (*Field, error) {
	value := reflect.ValueOf(owner).Elem().FieldByName(name)
	if !value.IsValid() || value.Type() != reflect.TypeFor[Field]() {
		return nil, moved(owner, name, reflect.TypeFor[Field]().String())
	}
	return (*Field)(unsafe.Pointer(value.UnsafeAddr())), nil //nolint:gosec // the type is checked above
}

// moved returns the error for a field that is missing, or has another type than expected.
func moved[Owner any](owner Owner, name, wanted string) error {
	return fmt.Errorf("this Prysm has no field %s.%s of type %s: see beacon-chain/README.md", reflect.TypeOf(owner).Elem(), name, wanted)
}
