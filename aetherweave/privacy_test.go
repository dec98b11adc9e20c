package aetherweave_test

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	stdnet "net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/params"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport/direct"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

const (
	gameStakers = 64
	gamePeers   = 8
	gameRounds  = 4
)

// game is the privacy game: every peer of one real node is the adversary's, and writes down all that it is
// sent. A slice is half of the keys.
type game struct {
	t       *testing.T
	net     *network
	key     *aetherweave.Key
	id      wire.NetworkID
	root    staketree.Root
	peers   []*spy
	arrived chan visit
}

type spy struct {
	secret   *keys.Secret
	proof    groth16.Proof
	identity *direct.Identity
	endpoint netip.AddrPort
}

// visit is a call whose request has been read.
type visit struct {
	peer    int
	conn    io.ReadWriter
	raw     stdnet.Conn
	request []byte
}

func newGame(t *testing.T) *game {
	g := &game{t: t, net: newNetwork(t, 0), key: aetherweave.GenerateKey(), arrived: make(chan visit, gamePeers)}
	var secrets []*keys.Secret
	var ids []common.Hash
	for i := range byte(gameStakers) {
		secrets = append(secrets, keys.Derive(keys.Master{i}))
		ids = append(ids, common.Hash(secrets[i].StakeID()))
	}
	g.net.chain = testchain.New(t, testParameters(t, 1), g.net.genesis, ids...)
	g.id = wire.NewNetworkID(params.AllDevChainProtocolChanges.ChainID, g.net.chain.Address)
	var tree staketree.Tree
	tree.Assign(gameStakers, func(i int) field.Element { return field.Element(ids[i]) })
	g.root = tree.Root()

	for i, secret := range secrets[:gamePeers] {
		proof, err := zk.Development().ProveStake(secret, g.root, tree.Path(uint32(i)))
		require.NoError(t, err)
		identity, err := direct.NewIdentity(secret)
		require.NoError(t, err)
		listener, err := stdnet.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		t.Cleanup(func() { _ = listener.Close() })
		g.peers = append(g.peers, &spy{secret: secret, proof: proof, identity: identity, endpoint: netip.MustParseAddrPort(listener.Addr().String())})
		go g.listen(i, identity, listener)
	}
	return g
}

func (g *game) listen(peer int, identity *direct.Identity, listener stdnet.Listener) {
	for {
		raw, err := listener.Accept()
		if err != nil {
			return
		}
		in := bufio.NewReader(raw)
		if conn, err := identity.Accept(in, raw, direct.Offered(in)); err == nil {
			request, _ := wire.ReadFrame(conn, wire.MaxNamedRequestSize)
			g.arrived <- visit{peer: peer, conn: conn, raw: raw, request: request}
		}
	}
}

// response returns a peer's answer, with real records and with probes. Probes are forgeries that only the private side
// will ever check. Peers repeat each other's probes, so a node that fetched again after a failed check would show it.
// Every other peer sends none, so that its stamps can stand in.
func (g *game) response(peer int, gossipSeed wire.Seed) *wire.Response {
	response := &wire.Response{}
	for _, other := range g.peers[peer/2:] {
		record := &wire.NetRecord{NetPk: other.secret.NetPk(), StakeRoot: g.root, StakeProof: other.proof, Timestamp: g.net.time().Unix(), Address: []byte(other.endpoint.String())}
		record.Signature = other.secret.Sign(record.Digest(g.id))
		response.Records = append(response.Records, wire.PeerRecord{Record: record})
	}
	for probe := range 8 * (peer % 2) {
		forged := *response.Records[len(response.Records)-1].Record
		forged.NetPk = keys.NetPk{byte(peer + probe), 1}
		if new(verifier.Verifier).Score(gossipSeed, forged.NetPk) > core.NewSize(4, gameStakers).MaxScore {
			response.Records = append(response.Records, wire.PeerRecord{Record: &forged})
		}
	}
	return response
}

// answerRound serves the peers in a fixed order, since what is wanted of one depends on those before it.
func (g *game) answerRound(gossipSeed wire.Seed) (seen []string) {
	visits := make([]visit, gamePeers)
	for range gamePeers {
		select {
		case v := <-g.arrived:
			visits[v.peer] = v
		case <-time.After(g.net.timeout):
			g.t.Fatal("a peer was not called")
		}
	}
	for _, v := range visits {
		request, err := wire.DecodeNamedRequest(v.request)
		require.NoError(g.t, err)
		offer := wire.NewOffer(*request.NameKey, g.response(v.peer, gossipSeed))
		g.send(v, offer)
		wants, err := wire.ReadFrame(v.conn, wire.MaxRecords)
		if err == nil {
			delivery, err := offer.Deliver(wire.DecodeWants(wants))
			require.NoError(g.t, err)
			g.send(v, delivery)
		}
		rest, _ := io.ReadAll(v.conn)
		require.NoError(g.t, v.raw.Close())
		seen = append(seen, fmt.Sprintf("%d asked %x, wanted %x, then %x", v.peer, v.request, wants, rest))
	}
	return seen
}

func (g *game) send(v visit, message interface{ Encode() ([]byte, error) }) {
	payload, err := message.Encode()
	require.NoError(g.t, err)
	_, err = v.conn.Write(wire.Frame(payload))
	require.NoError(g.t, err)
}

// interrogate asks the node for all that it will tell.
func (g *game) interrogate(m *member) string {
	host, err := transport.New(g.peers[0].secret, nil, new(stdnet.Dialer).DialContext)
	require.NoError(g.t, err)
	request := &wire.Request{Network: g.id, Round: wire.Round(g.net.round())}
	response, err := host.Call(g.t.Context(), keys.NetPk(g.key.NetPk()), m.cfg.Listen, request, wire.MaxRecords)
	require.NoError(g.t, err)
	var told []string
	for _, peer := range response.Records {
		told = append(told, fmt.Sprint(peer.Record.NetPk, peer.Record.Timestamp))
	}
	slices.Sort(told)
	return fmt.Sprint(response.Refusal, told)
}

// play returns all that the adversary has seen, and the node's private tables.
func (g *game) play(mode aetherweave.SeedMode, privateSeed byte) (seen []string, private [][]aetherweave.NetPk) {
	gossipSeed := func() wire.Seed { return wire.Seed{byte(g.net.round())} }
	g.net.now.Store(g.net.genesis.UnixNano())
	g.net.members = nil
	m := g.net.add(g.key)
	m.cfg.SeedMode = mode
	for _, peer := range g.peers {
		m.cfg.Contacts = append(m.cfg.Contacts, aetherweave.Contact{NetPk: aetherweave.NetPk(peer.secret.NetPk()), Endpoint: peer.endpoint})
	}
	m.options = append(m.options, func(set *parts.Set) {
		set.Entropy = func() core.Entropy {
			round := g.net.round()
			return core.Entropy{GossipSeed: gossipSeed(), PrivateSeed: wire.Seed{byte(round), privateSeed}, Choices: rand.New(rand.NewPCG(round, 1))}
		}
	})
	g.net.launch(m)
	defer m.stop()
	for round := range gameRounds {
		if round > 0 {
			g.net.advance(g.net.roundLength)
		}
		seen = append(seen, g.answerRound(gossipSeed())...)
		g.net.settle()
		seen = append(seen, g.interrogate(m))
		private = append(private, slices.SortedFunc(slices.Values(keysOf(m.PrivateTable())), func(a, b aetherweave.NetPk) int { return slices.Compare(a[:], b[:]) }))
	}
	return seen, private
}

func TestRealNodesThatDifferOnlyInThePrivateSeedSendTheSameMessages(t *testing.T) {
	t.Parallel()
	g := newGame(t)
	for mode, hidden := range map[aetherweave.SeedMode]bool{aetherweave.SeedPrivate: true, aetherweave.SeedFull: true, aetherweave.SeedOpen: false} {
		first, firstTables := g.play(mode, 1)
		second, secondTables := g.play(mode, 2)
		require.NotEqual(t, firstTables, secondTables)
		if hidden {
			require.Equal(t, first, second, mode)
		} else {
			require.NotEqual(t, first, second)
		}
	}
}
