//go:build long && linux

package devnet

import (
	"context"
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/libp2p/go-libp2p"
	libp2pcrypto "github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multiaddr"
	ssz "github.com/prysmaticlabs/fastssz"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/service/awenr"
)

const attackVariable = "AETHERWEAVE_TEST_ATTACK"

// attack is what a process of this test's binary does, on a host of the test's own. One field is set.
type attack struct {
	Flood *flood
	Liar  *liar
}

// runAttack does not return in a process that was started for one.
func runAttack(t *testing.T) {
	text := os.Getenv(attackVariable)
	if text == "" {
		return
	}
	var a attack
	require.NoError(t, json.Unmarshal([]byte(text), &a))
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	if a.Flood != nil {
		a.Flood.run(ctx, t)
	} else {
		a.Liar.run(ctx, t)
	}
	t.FailNow()
}

func (a attack) command(t *testing.T, host string) []string {
	text, err := json.Marshal(a)
	require.NoError(t, err)
	return on(host, "env", attackVariable+"="+string(text), os.Args[0], "-test.timeout=0", "-test.run=^"+t.Name()+"$")
}

func forkEntry(node *enode.Node) (fork []byte) {
	_ = node.Load(enr.WithEntry("eth2", &fork))
	return fork
}

// flood holds connections to every target under free keys, and behaves well enough to be kept.
type flood struct {
	Sources []string
	Targets []string // ENRs
}

// Prysm refuses an address that has more.
const identitiesPerAddress = 4

func (f *flood) run(ctx context.Context, t *testing.T) {
	addresses, err := p2p.PeersFromStringAddrs(f.Targets)
	require.NoError(t, err)
	targets, err := peer.AddrInfosFromP2pAddrs(addresses...)
	require.NoError(t, err)
	status := &ethpb.Status{ForkDigest: forkEntry(enode.MustParse(f.Targets[0]))[:4], FinalizedRoot: make([]byte, 32), HeadRoot: make([]byte, 32)}
	for _, source := range f.Sources {
		for range identitiesPerAddress {
			h := freeIdentity(t, source, status)
			for _, target := range targets {
				go holdPlace(ctx, h, target, status)
			}
			time.Sleep(200 * time.Millisecond)
		}
	}
	<-ctx.Done()
}

func withSuffix(topic string) protocol.ID {
	return protocol.ID(topic + encoder.SszNetworkEncoder{}.ProtocolSuffix())
}

func freeIdentity(t *testing.T, source string, status *ethpb.Status) host.Host {
	key, _, err := libp2pcrypto.GenerateSecp256k1Key(nil)
	require.NoError(t, err)
	fromSource := tcp.WithDialerForAddr(func(multiaddr.Multiaddr) (tcp.ContextDialer, error) {
		return &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(source)}}, nil
	})
	h, err := libp2p.New(libp2p.Identity(key), libp2p.NoListenAddrs, libp2p.Transport(tcp.NewTCPTransport, fromSource), libp2p.DisableMetrics())
	require.NoError(t, err)
	for topic, answer := range map[string]ssz.Marshaler{
		p2p.RPCStatusTopicV1:   status,
		p2p.RPCPingTopicV1:     new(primitives.SSZUint64),
		p2p.RPCMetaDataTopicV2: &ethpb.MetaDataV1{Attnets: make([]byte, 8), Syncnets: make([]byte, 1)},
	} {
		h.SetStreamHandler(withSuffix(topic), func(stream network.Stream) {
			_, _ = stream.Write([]byte{0})
			_, _ = encoder.SszNetworkEncoder{}.EncodeWithMaxLength(stream, answer)
			_ = stream.CloseWrite()
			time.AfterFunc(time.Second, func() { _ = stream.Close() })
		})
	}
	return h
}

// holdPlace dials again as often as Prysm's limit for an address allows.
func holdPlace(ctx context.Context, h host.Host, target peer.AddrInfo, status *ethpb.Status) {
	for ctx.Err() == nil {
		if h.Network().Connectedness(target.ID) == network.Connected || h.Connect(network.WithForceDirectDial(ctx, ""), target) != nil {
			time.Sleep(2 * time.Second)
			continue
		}
		if stream, err := h.NewStream(ctx, target.ID, withSuffix(p2p.RPCStatusTopicV1)); err == nil {
			_, _ = encoder.SszNetworkEncoder{}.EncodeWithMaxLength(stream, status)
			_ = stream.CloseWrite()
			time.AfterFunc(time.Second, func() { _ = stream.Close() })
		}
		time.Sleep(30 * time.Second)
	}
}

// liar is a staker whose records name the victim's address, under a new consensus key in each round, and
// offer every subnet.
type liar struct {
	Dir, Victim string
	// ChainNamespace has the execution client that it reads.
	ChainNamespace string
	Contact        aetherweave.Contact
}

type lies struct {
	*awenr.Addresses
	key    aetherweave.NetPk
	victim *enode.Node
}

func (l lies) Own() []byte {
	var record enr.Record
	for _, entry := range []enr.Entry{
		enr.IP(l.victim.IP()), enr.TCP(l.victim.TCP()), awenr.Entry{NetPk: l.key, Port: heartbeatPort}, enr.WithEntry("eth2", forkEntry(l.victim)),
		enr.WithEntry("attnets", []byte(strings.Repeat("\xff", 8))), enr.WithEntry("syncnets", []byte{0x0f}),
	} {
		record.Set(entry)
	}
	key, _ := crypto.GenerateKey()
	_ = enode.SignV4(&record, key)
	payload, _ := rlp.EncodeToBytes(&record)
	return payload
}

func (l *liar) run(ctx context.Context, t *testing.T) {
	key, err := aetherweave.LoadKey(l.Dir+"/key.json", "")
	require.NoError(t, err)
	chain, err := rpc.DialOptions(ctx, url(ethPort, ""), rpc.WithHTTPClient(&http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
			_, port, _ := strings.Cut(address, ":")
			return dialIn(ctx, l.ChainNamespace, port)
		},
	}}))
	require.NoError(t, err)
	node, err := aetherweave.New(ctx, aetherweave.Config{
		Key: key, DataDir: l.Dir, Chain: ethclient.NewClient(chain), Contract: genesis.Address(), Contacts: []aetherweave.Contact{l.Contact},
		Listen: netip.AddrPortFrom(netip.IPv4Unspecified(), heartbeatPort), AllowPrivateAddresses: true,
		Addresses: lies{Addresses: awenr.NewAddresses(), key: key.NetPk(), victim: enode.MustParse(l.Victim)},
	})
	require.NoError(t, err)
	node.Run(ctx)
}
