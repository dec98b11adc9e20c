// Package seam is the only code that touches Prysm's private fields.
package seam

import (
	"crypto/ecdsa"
	"fmt"
	"reflect"
	"unsafe"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/node"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/runtime"
	_ "github.com/OffchainLabs/prysm/v6/runtime/version" // for its variable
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
	slot, err := field[p2p.ListenerRebooter](service, "dv5Listener")
	if err == nil {
		*slot = listener
	}
	return err
}

func read[Field, Owner any](owner *Owner, name string) (value Field, err error) {
	slot, err := field[Field](owner, name)
	if err != nil {
		return value, err
	}
	return *slot, nil
}

func field[Field, Owner any](owner *Owner, name string) (*Field, error) {
	value := reflect.ValueOf(owner).Elem().FieldByName(name)
	if want := reflect.TypeFor[Field](); !value.IsValid() || value.Type() != want {
		return nil, fmt.Errorf("this Prysm has no field %s.%s of type %s: see docs/prysm.md", reflect.TypeFor[Owner](), name, want)
	}
	return (*Field)(unsafe.Pointer(value.UnsafeAddr())), nil //nolint:gosec // the type is checked above
}
