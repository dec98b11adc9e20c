package companion

import (
	"context"
	"crypto/ecdsa"
	"encoding/hex"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p"
	libp2pcrypto "github.com/libp2p/go-libp2p/core/crypto"
	libp2phost "github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

const (
	mainnetGenesis = 1606824023
	// Mainnet's last blob fork, and no next one.
	mainnetForkID = "8c9f62fe" + "06000000" + "ffffffffffffffff"
)

type answer struct {
	status int
	body   string
}

func data(body string) answer { return answer{http.StatusOK, `{"data": ` + body + `}`} }

// mainnetRoutes lists a fork that is not scheduled, as Lodestar does, and has the blob forks out of order.
func mainnetRoutes() map[string]answer {
	var forks []string
	for version, epoch := range []uint64{0, 74240, 144896, 194048, 269568, 364032, 411392, farFutureEpoch} {
		forks = append(forks, fmt.Sprintf(`{"previous_version": "0x%02x000000", "current_version": "0x%02x000000", "epoch": "%d"}`, max(version-1, 0), version, epoch))
	}
	return map[string]answer{
		"/eth/v1/config/fork_schedule": data("[" + strings.Join(forks, ",") + "]"),
		"/eth/v1/beacon/genesis": data(fmt.Sprintf(`{"genesis_time": "%d", "genesis_fork_version": "0x00000000",
			"genesis_validators_root": "0x4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95"}`, mainnetGenesis)),
		"/eth/v1/config/spec": data(`{"CONFIG_NAME": "mainnet", "SLOTS_PER_EPOCH": "32", "SECONDS_PER_SLOT": "12", "CUSTODY_REQUIREMENT": "4",
			"ELECTRA_FORK_EPOCH": "364032", "MAX_BLOBS_PER_BLOCK_ELECTRA": "9", "FULU_FORK_EPOCH": "411392",
			"BLOB_SCHEDULE": [{"EPOCH": "419072", "MAX_BLOBS_PER_BLOCK": "21"}, {"EPOCH": 412672, "MAX_BLOBS_PER_BLOCK": 15}]}`),
	}
}

const identityRoute = "/eth/v1/node/identity"

func (r *rig) answer(route string, with answer) {
	r.client.with(func() { r.client.answers[route] = with })
}

// listen is a client's real libp2p host, whose port becomes --consensus-port.
func (r *rig) listen(key *ecdsa.PrivateKey) libp2phost.Host {
	wrapped, err := libp2pcrypto.UnmarshalSecp256k1PrivateKey(crypto.FromECDSA(key))
	require.NoError(r.t, err)
	h, err := libp2p.New(libp2p.Identity(wrapped), libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.Security(noise.ID, noise.New), libp2p.DisableRelay())
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = h.Close() })
	address, err := manet.ToNetAddr(h.Network().ListenAddresses()[0])
	require.NoError(r.t, err)
	r.usePort(address)
	return h
}

func (r *rig) usePort(address net.Addr) {
	r.cfg.ConsensusPort = uint16(address.(*net.TCPAddr).Port)
	r.source.reread()
}

// withoutDiscv5 has the client answer as the real one does while its discv5 is off.
func withoutDiscv5(t *testing.T, name string) (*rig, libp2phost.Host) {
	r := newRig(t, name)
	r.cfg.ListenIP = netip.MustParseAddr("127.0.0.1")
	h := r.listen(r.client.key)
	r.client.with(func() { r.client.answers = mainnetRoutes() })
	metadata := `"discovery_addresses": [], "metadata": {"seq_number": "3", "attnets": "0x0300000000000080", "syncnets": "0x02", "custody_group_count": "8"}`
	r.answer(identityRoute, map[string]answer{
		"Prysm": {http.StatusInternalServerError, `{"message":"Could not obtain enr: could not serialize nil record","code":500}`},
		"Teku":  data(fmt.Sprintf(`{"peer_id": "%s", "p2p_addresses": ["/ip4/192.0.2.1/tcp/9001/p2p/%[1]s"], %s}`, h.ID(), metadata)),
		"Lodestar": data(fmt.Sprintf(`{"peer_id": "%s", "enr": "", %s, "p2p_addresses": ["/ip4/127.0.0.1/tcp/9001/p2p/%[1]s",
			"/ip4/172.17.0.1/tcp/9001/p2p/%[1]s", "/ip4/192.0.2.1/tcp/9001/p2p/%[1]s", "/ip4/192.0.2.1/udp/9002/quic-v1/p2p/%[1]s"]}`, h.ID(), metadata)),
	}[name])
	r.published = nil
	return r, h
}

func hexEntry(record *enode.Node, name string) string {
	var value []byte
	if record.Load(enr.WithEntry(name, &value)) != nil {
		return "none"
	}
	return hex.EncodeToString(value)
}

func TestAClientWithoutAnENRIsGivenOne(t *testing.T) {
	for name, want := range map[string]string{
		"Prysm":    "127.0.0.1:PORT none 0000000000000000 00 04",
		"Teku":     "192.0.2.1:9001 none 0300000000000080 02 08",
		"Lodestar": "192.0.2.1:9001 232a 0300000000000080 02 08",
	} {
		t.Run(name, func(t *testing.T) {
			r, h := withoutDiscv5(t, name)
			var peers atomic.Int32
			h.Network().Notify(&network.NotifyBundle{ConnectedF: func(network.Network, network.Conn) { peers.Add(1) }})
			r.tick()
			require.NoError(t, r.Problem())

			// Parse the record as a staker would.
			record := enode.MustParse(r.published.String())
			to, err := targetOf(record)
			require.NoError(t, err)
			require.Equal(t, h.ID(), to.id)
			got := []string{to.endpoint.String()}
			for _, entry := range []string{"quic", "attnets", "syncnets", "cgc"} {
				got = append(got, hexEntry(record, entry))
			}
			require.Equal(t, strings.Replace(want, "PORT", fmt.Sprint(r.cfg.ConsensusPort), 1), strings.Join(got, " "))
			require.Equal(t, mainnetForkID, hexEntry(record, "eth2"))
			require.Equal(t, "none", hexEntry(record, unsignedID))
			require.Equal(t, aetherweave.NetPk{9}, awenr.EntryOf(record).NetPk)

			forkID, err := hex.DecodeString(mainnetForkID)
			require.NoError(t, err)
			staker, _ := r.staker(1, enr.WithEntry("eth2", forkID))
			require.NoError(t, r.connect(staker))
			stranger, _ := r.staker(2, enr.WithEntry("eth2", [16]byte{1}))
			require.ErrorIs(t, r.connect(stranger), errOtherFork)
			require.Equal(t, record.Seq(), r.published.Seq(), "nothing has changed")
			require.Zero(t, peers.Load(), "the probe is never the client's peer")

			r.hostIP = netip.MustParseAddr("2001:db8::7")
			r.tick()
			require.Equal(t, r.hostIP, r.published.IPAddr())
			require.Equal(t, hexEntry(record, "tcp"), hexEntry(r.published, "tcp6"))
			require.Greater(t, r.published.Seq(), record.Seq())

			examined, _, err := Examine(t.Context(), r.cfg)
			require.NoError(t, err)
			require.Equal(t, record.ID(), examined.ID())
		})
	}
}

// The digests are those of mainnet's gossip topics.
func TestTheForkEntriesAreMainnetsAtEachFork(t *testing.T) {
	r, _ := withoutDiscv5(t, "Teku")
	entriesAt := func(epoch int64, early time.Duration) string {
		chain, err := r.api.schedule(t.Context())
		require.NoError(t, err)
		record := unsigned(enode.ID{}, 0, chain.entriesAt(time.Unix(mainnetGenesis+epoch*32*12, 0).Add(-early)))
		return hexEntry(record, "eth2") + " " + hexEntry(record, "nfd")
	}
	require.Equal(t, "b5303f2a"+"01000000"+"0022010000000000 afcaaba0", entriesAt(0, time.Hour))
	require.Equal(t, "6a95a1a9"+"05000000"+"008e050000000000 ad532ceb", entriesAt(364032, time.Second))
	require.Equal(t, "ad532ceb"+"06000000"+"0047060000000000 cc2c5cdb", entriesAt(364032, 0))
	require.Equal(t, "cc2c5cdb"+"06000000"+"004c060000000000 cb0d1acc", entriesAt(411392, 0))
	require.Equal(t, "cb0d1acc"+"06000000"+"0065060000000000 8c9f62fe", entriesAt(412672, 0))
	require.Equal(t, mainnetForkID+" 00000000", entriesAt(419072, 0))

	// The specification has dropped SECONDS_PER_SLOT, and a client from before Fulu has none of its keys.
	r.answer("/eth/v1/config/spec", data(`{"SLOTS_PER_EPOCH": "32", "SLOT_DURATION_MS": "12000"}`))
	require.Equal(t, "6a95a1a9"+"05000000"+"008e050000000000 none", entriesAt(364032, time.Second))
}

func TestWhatKeepsAnENRFromBeingBuiltIsNamedAndPasses(t *testing.T) {
	for cause, spoil := range map[string]func(*rig){
		"lacks a route: GET /eth/v1/beacon/genesis": func(r *rig) {
			r.answer("/eth/v1/beacon/genesis", answer{http.StatusNotFound, `{"message":"Chain genesis info is not yet known","code":404}`})
		},
		"no length of an epoch":                   func(r *rig) { r.answer("/eth/v1/config/spec", data(`{}`)) },
		"fork schedule is empty":                  func(r *rig) { r.answer("/eth/v1/config/fork_schedule", data(`[]`)) },
		"set --consensus-port":                    func(r *rig) { require.NoError(t, r.listen(r.client.key).Close()) },
		"shows no key":                            func(r *rig) { r.usePort(r.client.server.Listener.Addr()) },
		"Or --consensus-port is another client's": func(r *rig) { r.listen(newKey(t)) },
	} {
		r, _ := withoutDiscv5(t, "Prysm")
		spoil(r)
		r.tick()
		require.ErrorContains(t, r.Problem(), cause)
		require.Nil(t, r.published, cause)

		for route, right := range mainnetRoutes() {
			r.answer(route, right)
		}
		r.listen(r.client.key)
		r.tick()
		require.NoError(t, r.Problem(), cause)
		require.NotNil(t, r.published, cause)
	}
}

func TestAPrysmThatIsFullKeepsItsRecord(t *testing.T) {
	r, _ := withoutDiscv5(t, "Prysm")
	r.tick()
	before := r.published
	full := newHost(t)
	full.hangUp(true)
	go full.serve()
	r.usePort(full.Addr())
	r.tick()
	require.NoError(t, r.Problem())
	require.Equal(t, before, r.published)
}

func TestAnyOtherFailureOfTheIdentityRouteIsNotTakenForAMissingENR(t *testing.T) {
	r, _ := withoutDiscv5(t, "Prysm")
	r.answer(identityRoute, answer{http.StatusInternalServerError, "upstream /secret-key/ failed"})
	r.tick()
	require.EqualError(t, r.Problem(), "the beacon API answered 500 Internal Server Error to GET "+identityRoute)
}

func TestAPrysmThatIsLeftOnLoopbackIsToldToRestart(t *testing.T) {
	for _, discv5 := range []bool{false, true} {
		r, h := withoutDiscv5(t, "Prysm")
		if discv5 {
			r.answer(identityRoute, data(fmt.Sprintf(`{"enr": "%s", "p2p_addresses": ["%s", "/ip4/192.0.2.1/tcp/9000"]}`, r.client.record, h.Addrs()[0])))
		}
		// This stands for the address that the machine has gained.
		r.cfg.ListenIP = netip.MustParseAddr("127.0.0.2")
		r.tick()
		require.ErrorContains(t, r.Problem(), "no staker can dial it: restart the client")
		r.cfg.ListenIP = netip.MustParseAddr("127.0.0.1")
		r.tick()
		require.NoError(t, r.Problem())
	}
}

func TestAClientThatDialledNoForwarderAtFirstIsGivenOneAgain(t *testing.T) {
	r := newRig(t, "Prysm")
	r.timeouts.firstDial = time.Millisecond
	r.client.with(func() { r.client.stalled = true })
	first, _ := r.staker(1)
	require.Error(t, r.connect(first))
	require.ErrorIs(t, r.Problem(), errUnreached)

	r.client.with(func() { r.client.stalled = false })
	r.timeouts.firstDial, r.timeouts.retry = time.Minute, 0
	second, id := r.staker(2)
	require.NoError(t, r.connect(second))
	require.NoError(t, r.Problem())
	r.Release(second)
	r.requireClientHas(id, false, false)
}

// faltering fails as accept(2) does while the process is out of descriptors, and the kernel out of buffers.
type faltering struct {
	net.Listener
	failures []syscall.Errno
}

func (l *faltering) Accept() (net.Conn, error) {
	if len(l.failures) == 0 {
		return l.Listener.Accept()
	}
	failure := l.failures[0]
	l.failures = l.failures[1:]
	return nil, &net.OpError{Op: "accept", Net: "tcp", Err: failure}
}

func TestAForwarderNamesAFailedAcceptAndGoesOn(t *testing.T) {
	staker := newHost(t)
	staker.id = "staker"
	go staker.serve()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	var logged strings.Builder
	f := startForwarder(
		&faltering{listener, []syscall.Errno{syscall.EMFILE, syscall.ENOBUFS}},
		staker.Addr().(*net.TCPAddr).AddrPort(),
		slog.New(slog.NewTextHandler(&logged, nil)),
	)
	defer f.close()

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	conn, err := dialStaker(ctx, f.address())
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	var greeting string
	_, err = fmt.Fscanln(conn, &greeting)
	require.NoError(t, err)
	require.Equal(t, staker.id.String(), greeting)
	<-f.dialled
	require.Equal(t, 1, strings.Count(logged.String(), "\n"))
	require.Contains(t, logged.String(), "too many open files")
}

func FuzzSchedule(f *testing.F) {
	routes := mainnetRoutes()
	f.Add(routes["/eth/v1/config/spec"].body, routes["/eth/v1/config/fork_schedule"].body)
	f.Add(`{"data": {"SLOTS_PER_EPOCH": "18446744073709551615", "SECONDS_PER_SLOT": 7}}`, `{"data": [{}]}`)
	f.Fuzz(func(t *testing.T, spec, forks string) {
		r, _ := withoutDiscv5(t, "Teku")
		r.answer("/eth/v1/config/spec", answer{http.StatusOK, spec})
		r.answer("/eth/v1/config/fork_schedule", answer{http.StatusOK, forks})
		r.tick()
		require.NotEqual(t, r.Problem() == nil, r.published == nil, "there is a record, or a cause")
	})
}
