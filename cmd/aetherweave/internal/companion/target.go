package companion

import (
	"fmt"
	"net/netip"

	ethcrypto "github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// target is a consensus host, in each of the forms that clients take.
type target struct {
	record *enode.Node
	id     peer.ID
	// endpoint is for TCP, which every client has.
	endpoint netip.AddrPort
}

func targetOf(record *enode.Node) (target, error) {
	endpoint, ok := record.TCPEndpoint()
	if !ok || record.Pubkey() == nil {
		return target{}, fmt.Errorf("%w: it has no consensus address", aetherweave.ErrUnsuitable)
	}
	key, err := crypto.UnmarshalSecp256k1PublicKey(ethcrypto.CompressPubkey(record.Pubkey()))
	if err != nil {
		return target{}, err
	}
	id, err := peer.IDFromPublicKey(key)
	if err != nil {
		return target{}, err
	}
	return target{record: record, id: id, endpoint: endpoint}, nil
}

// location returns the target's multiaddr without the peer ID.
func (t target) location() string {
	family, ip := "ip6", t.endpoint.Addr().Unmap()
	if ip.Is4() {
		family = "ip4"
	}
	return fmt.Sprintf("/%s/%s/tcp/%d", family, ip, t.endpoint.Port())
}

func (t target) multiaddr() string { return t.location() + "/p2p/" + t.id.String() }
