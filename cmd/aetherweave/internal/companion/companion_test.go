package companion

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"
	libp2pcrypto "github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

// rig is a companion, its client and its node. The test does the companion's ticks.
type rig struct {
	*Companion
	t         *testing.T
	client    *mock
	dir       string
	published *enode.Node
	silent    aetherweave.NetPk
	contacts  []*enode.Node
	hosts     map[peer.ID]*host
	hostIP    netip.Addr
}

func newRig(t *testing.T, name string) *rig {
	r := &rig{t: t, client: newMock(t, name), dir: t.TempDir(), hosts: map[peer.ID]*host{}}
	r.start()
	return r
}

func (r *rig) start() {
	api, err := ParseAPI(r.client.server.URL)
	require.NoError(r.t, err)
	r.Companion, err = New(Config{
		HostIP: func() netip.Addr { return r.hostIP }, KeyFile: filepath.Join(r.dir, "p2p.key"),
		BeaconAPI: api, Key: r.client.key, Entry: func() awenr.Entry { return awenr.Entry{NetPk: aetherweave.NetPk{9}, Port: 13100} }, Degree: 1, Dir: r.dir,
		ForwardIP: DefaultForwardIP(api),
		Discovery: r, ChainID: func(context.Context) (*big.Int, error) { return big.NewInt(17), nil },
		Publish: func(record *enode.Node) { r.published = record }, Log: slog.New(slog.DiscardHandler),
	})
	require.NoError(r.t, err)
	r.tick()
}

func (r *rig) tick() {
	r.client.redial()
	require.NoError(r.t, r.Refresh(r.t.Context()))
}

func (r *rig) Resolve(_ context.Context, contact aetherweave.Contact) (aetherweave.Peer, error) {
	if contact.NetPk == r.silent {
		return aetherweave.Peer{}, errors.New("peer id mismatch")
	}
	return aetherweave.Peer{}, nil
}

func (r *rig) Fallback(context.Context) ([]*enode.Node, []peer.AddrInfo) { return r.contacts, nil }

func (*rig) Denied(aetherweave.NetPk) bool { return false }

func (r *rig) staker(index byte, entries ...enr.Entry) (aetherweave.Peer, peer.ID) {
	key := aetherweave.NetPk{index}
	h := newHost(r.t)
	entries = append(entries, enr.IPv4{127, 0, 0, 1}, enr.TCP(h.Addr().(*net.TCPAddr).Port), awenr.Entry{NetPk: key, Port: 1})
	record := signed(r.t, newKey(r.t), 1, entries...)
	to, err := targetOf(record)
	require.NoError(r.t, err)
	h.id, r.hosts[to.id] = to.id, h
	go h.serve()
	payload, err := rlp.EncodeToBytes(record.Record())
	require.NoError(r.t, err)
	return aetherweave.Peer{Contact: aetherweave.Contact{NetPk: key}, Address: payload}, to.id
}

// during runs an action, and ticks the companion until the action has ended, and once more.
func (r *rig) during(action func() error) error {
	done := make(chan error)
	go func() { done <- action() }()
	for {
		select {
		case err := <-done:
			r.tick()
			return err
		case <-time.After(10 * time.Millisecond):
			r.tick()
		}
	}
}

func (r *rig) connect(staker aetherweave.Peer) error {
	return r.during(func() error { return r.Connect(r.t.Context(), staker) })
}

func (r *rig) untilUntrusted(id peer.ID) {
	require.NoError(r.t, r.during(func() error {
		for trusted := []peer.ID{id}; slices.Contains(trusted, id); trusted, _ = r.client.state() {
			time.Sleep(time.Millisecond)
		}
		return nil
	}))
}

func (r *rig) requireClientHas(id peer.ID, trusted, connected bool) {
	r.t.Helper()
	require.EventuallyWithT(r.t, func(t *assert.CollectT) {
		trusts, connects := r.client.state()
		assert.Equal(t, []bool{trusted, connected}, []bool{slices.Contains(trusts, id), slices.Contains(connects, id)}, "trusted, connected")
	}, 20*time.Second, time.Millisecond)
}

func TestInEachClientALinkEndsWithItsPlace(t *testing.T) {
	for name, c := range map[string]struct{ trustsLink, trustsAfterStop bool }{
		"Prysm":      {},
		"Lighthouse": {trustsLink: true},
		"Teku":       {trustsLink: true, trustsAfterStop: true},
		"Lodestar":   {},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, name)
			first, firstID := r.staker(1)
			second, secondID := r.staker(2)
			require.NoError(t, r.connect(first))
			require.NoError(t, r.connect(second))
			require.True(t, r.Connected(first))
			r.requireClientHas(firstID, c.trustsLink, true)

			r.Release(first)
			r.tick()
			r.requireClientHas(firstID, c.trustsAfterStop, false)
			r.requireClientHas(secondID, c.trustsLink, true)

			r.Stop()
			r.requireClientHas(secondID, c.trustsAfterStop, false)
			if c.trustsAfterStop {
				_, err := net.Dial("tcp", r.client.addresses[secondID])
				require.Error(t, err, "what is left leads nowhere")
			}
		})
	}
}

func TestTheOperatorsOwnPeersAreNeverTouched(t *testing.T) {
	for _, name := range []string{"Prysm", "Lighthouse", "Lodestar"} {
		r := newRig(t, name)
		staker, id := r.staker(1)
		own := name != "Lodestar"
		r.client.with(func() {
			if own {
				r.client.trusted[id] = true
			}
		})
		if own {
			require.ErrorIs(t, r.connect(staker), aetherweave.ErrUnsuitable, "Lighthouse would not dial it, which is no refusal")
		}
		r.client.with(func() { r.client.connected[id] = nil })
		r.tick()
		require.NoError(t, r.connect(staker))
		r.Release(staker)
		r.tick()
		r.Stop()
		r.requireClientHas(id, own, true)
		require.Zero(t, r.client.added, name)
	}
}

func TestTheNextStartTakesBackWhatACrashHasLeft(t *testing.T) {
	for _, name := range []string{"Prysm", "Lighthouse"} {
		r := newRig(t, name)
		r.client.with(func() { r.client.stalled = true })
		staker, id := r.staker(1)
		crashed := r.Companion
		go func() { _ = crashed.Connect(t.Context(), staker) }()
		require.Eventually(t, func() bool {
			trusted, _ := r.client.state()
			return len(trusted) == 1
		}, time.Minute, time.Millisecond)

		r.start()
		r.client.with(func() { r.client.stalled = false })
		r.untilUntrusted(id)
		r.requireClientHas(id, false, false)
	}
}

func TestTheReleasedListOfTrustedPeersOpens(t *testing.T) {
	granted, err := loadGrants("testdata")
	require.NoError(t, err)
	require.Equal(t, 1, granted.count(func(p *peerRecord) bool { return p.granted && p.location() == "/ip4/127.0.0.1/tcp/23363" }))

	dir := t.TempDir()
	require.NoError(t, os.WriteFile(dir+"/trusted-peers.json", []byte(`{"aetherweave_trusted_peers": 2}`), 0o600))
	_, err = loadGrants(dir)
	require.ErrorContains(t, err, "from a newer release")
}

func TestTheClientIsToldOfNoAddressThatItsKeyHasNotAnsweredAt(t *testing.T) {
	r := newRig(t, "Prysm")
	liar, _ := r.staker(1)
	r.silent = liar.NetPk
	require.ErrorContains(t, r.connect(liar), "does not answer at its address")
	require.Zero(t, r.client.added)
}

func TestAClientThatCannotDropPeersIsNotFilledWithoutEnd(t *testing.T) {
	r := newRig(t, "Teku")
	elsewhere, err := ParseAPI("http://teku:5051")
	require.NoError(t, err)
	r.cfg.ForwardIP = DefaultForwardIP(elsewhere)
	fill := func() (err error) {
		for i := byte(1); err == nil; i++ {
			staker, _ := r.staker(i)
			err = r.connect(staker)
			r.Release(staker)
		}
		return err
	}
	require.ErrorIs(t, fill(), aetherweave.ErrUnsuitable)
	require.Equal(t, peersPerPlace+fallbackPeers, r.client.added)

	// The client restarts between two polls.
	r.client.forget()
	r.tick()
	staker, _ := r.staker(99)
	require.NoError(t, r.connect(staker))
}

func TestItSurvivesARestartAndFollowsTheENR(t *testing.T) {
	r := newRig(t, "Lighthouse")
	staker, id := r.staker(1)
	require.NoError(t, r.connect(staker))
	r.client.restart(func() {
		require.Error(t, r.Refresh(t.Context()))
		require.ErrorContains(t, r.Problem(), "the beacon API does not answer")
		require.False(t, r.Connected(staker))
		r.Release(staker)
		require.ErrorIs(t, r.Connect(t.Context(), staker), aetherweave.ErrUnsuitable, "which raises no alarm")
	})
	// The operator has made the same peer a trusted one meanwhile.
	r.client.with(func() {
		r.client.trusted[id] = true
		r.client.record = signed(t, r.client.key, 7, enr.IP(net.IPv4(192, 0, 2, 77)), enr.TCP(9001))
	})
	r.tick()
	require.NoError(t, r.Problem())
	r.requireClientHas(id, true, false)
	contact, err := awenr.Contact(r.published)
	require.NoError(t, err)
	require.Equal(t, "192.0.2.77:13100 9001 7", fmt.Sprint(contact.Endpoint, r.published.TCP(), r.published.Seq()))
}

func TestAClientWithoutPeersIsGivenTheContacts(t *testing.T) {
	r := newRig(t, "Lighthouse")
	contact, id := r.staker(1)
	record, err := awenr.Decode(contact.Address)
	require.NoError(t, err)
	r.contacts = []*enode.Node{record}
	require.NoError(t, r.during(func() error {
		r.dialFallback(t.Context())
		return nil
	}))
	r.requireClientHas(id, true, true)

	staker, _ := r.staker(2)
	require.NoError(t, r.connect(staker))
	r.requireClientHas(id, false, false)
}

func TestEachObstacleIsNamed(t *testing.T) {
	for cause, c := range map[string]struct {
		client string
		spoil  func(*mock)
	}{
		"it follows chain 1, and --rpc serves chain 17":               {"Teku", func(m *mock) { m.chain = "1" }},
		`the client is "Caplin/v3", and only these`:                   {"Teku", func(m *mock) { m.version = "Caplin/v3" }},
		"Nimbus takes peers only at its start":                        {"Teku", func(m *mock) { m.version = "Nimbus/v25" }},
		"GET /prysm/v1/node/trusted_peers. Prysm needs it":            {"Prysm", func(m *mock) { m.bare = true }},
		"connect_peer. Lodestar needs it: add lodestar to its --rest": {"Lodestar", func(m *mock) { m.bare = true }},
		"--consensus-key is not this client's":                        {"Prysm", func(m *mock) { m.record = signed(t, newKey(t), 1) }},
	} {
		r := newRig(t, c.client)
		r.client.restart(func() {
			require.Error(t, r.Refresh(t.Context()))
			r.client.with(func() { c.spoil(r.client) })
		})
		_ = r.Refresh(t.Context())
		staker, _ := r.staker(1)
		require.ErrorIs(t, r.Connect(t.Context(), staker), aetherweave.ErrUnsuitable, cause)
		require.ErrorContains(t, r.Problem(), cause)
	}
}

func TestACopyOfAFullENRGivesUpWhatItCanSpare(t *testing.T) {
	key := newKey(t)
	full := signed(t, key, 1<<40,
		enr.IPv4{192, 0, 2, 1}, enr.IPv6(net.ParseIP("2001:db8::1")), enr.TCP(9000), enr.TCP6(9000), enr.UDP(9000), enr.UDP6(9000), enr.QUIC(9001), enr.QUIC6(9001),
		enr.WithEntry("eth2", [16]byte{1}), enr.WithEntry("attnets", [8]byte{}), enr.WithEntry("syncnets", []byte{0}), enr.WithEntry("cgc", uint(128)),
		enr.WithEntry("nfd", [4]byte{1}), enr.WithEntry("client", []string{"Lighthouse", "8.0.0"}))
	own, err := copyOf(full, key, awenr.Entry{NetPk: aetherweave.NetPk{1}, Port: 13100}, netip.Addr{})
	require.NoError(t, err)
	require.True(t, enr.IsNotFound(own.Load(enr.WithEntry("client", new([]string)))))
	require.NoError(t, own.Load(enr.WithEntry("eth2", new([16]byte))))
	require.Equal(t, full.ID(), own.ID())
}

func TestEachClientsKeyFileOpens(t *testing.T) {
	key := crypto.ToECDSAUnsafe(append([]byte{0x80}, make([]byte, 31)...))
	raw := crypto.FromECDSA(key)
	wrapped, err := libp2pcrypto.UnmarshalSecp256k1PrivateKey(raw)
	require.NoError(t, err)
	encoded, err := libp2pcrypto.MarshalPrivateKey(wrapped)
	require.NoError(t, err)
	signedInteger := append([]byte{0x08, 0x02, 0x12, 0x21, 0}, raw...)

	for name, data := range map[string]string{
		"Prysm":            hex.EncodeToString(raw),
		"from an editor":   "\ufeff0x" + hex.EncodeToString(raw) + "\r\n",
		"Lighthouse":       string(raw),
		"Teku":             "0x" + hex.EncodeToString(signedInteger),
		"Teku's own store": string(signedInteger),
		"Lodestar":         fmt.Sprintf(`{"id": "16Uiu", "privKey": "%s", "pubKey": ""}`, base64.StdEncoding.EncodeToString(encoded)),
	} {
		read, err := parseKey([]byte(data))
		require.NoError(t, err, name)
		require.Equal(t, raw, crypto.FromECDSA(read), name)
	}
	for _, data := range []string{"", "{}", hex.EncodeToString(raw[1:]), `{"aetherweave_key": 1}`} {
		_, err := parseKey([]byte(data))
		require.ErrorIs(t, err, errKeyFormat)
	}
}

func FuzzConsensusKey(f *testing.F) {
	f.Add([]byte(`{"privKey": "CAISIAEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := parseKey(data); err != nil {
			require.Equal(t, errKeyFormat, err, "which quotes nothing")
		}
	})
}
