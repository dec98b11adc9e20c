package companion

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

func TestOneFailedPollEndsNoLink(t *testing.T) {
	for name := range versions {
		r := newRig(t, name)
		staker, id := r.staker(1)
		require.NoError(t, r.connect(staker))
		r.client.with(func() { r.client.failures = 1 })
		require.ErrorContains(t, r.Refresh(t.Context()), "500")
		require.True(t, r.Connected(staker), name)
		r.tick()
		_, connected := r.client.state()
		require.Contains(t, connected, id, name)
	}
}

func TestAStakerOnAnotherForkIsNotGivenToTheClientButOneThatIsCrossingIs(t *testing.T) {
	r := newRig(t, "Prysm")
	on := func(fork byte) enr.Entry { return enr.WithEntry("eth2", [16]byte{fork}) }
	for fork := range byte(2) {
		r.client.with(func() {
			r.client.record = signed(t, r.client.key, uint64(2+fork), on(1+fork), enr.WithEntry("nfd", digest{2 + fork}))
		})
		r.tick()
	}
	for fork, want := range []error{errOtherFork, nil, nil, nil, errOtherFork} {
		staker, _ := r.staker(byte(1+fork), on(byte(fork)))
		require.Equal(t, want, r.connect(staker), fork)
	}
	require.Equal(t, 3, r.client.added)
}

func TestALighthouseThatDoesNotKnowItsAddressYetGetsPeers(t *testing.T) {
	r := newRig(t, "Lighthouse")
	r.client.with(func() { r.client.record = signed(t, r.client.key, 2) })
	staker, _ := r.staker(1)
	r.tick()
	require.NoError(t, r.connect(staker))
	require.ErrorContains(t, r.Problem(), "has no IP address yet")
	require.Nil(t, r.published)
}

func TestLighthouseCanBeGivenAStakerAgainAfterALostLink(t *testing.T) {
	r := newRig(t, "Lighthouse")
	staker, id := r.staker(1)
	require.NoError(t, r.connect(staker))
	r.hosts[id].hangUp(true)
	r.requireClientHas(id, true, false)
	r.tick()
	require.False(t, r.Connected(staker))
	r.Release(staker)
	r.tick()

	// The peer comes back, and has no place in the overlay.
	r.hosts[id].hangUp(false)
	r.untilUntrusted(id)
	r.requireClientHas(id, false, false)
	require.NoError(t, r.connect(staker))
}

func TestLighthouseIsLeftNoMoreAbsentPeersThanABound(t *testing.T) {
	r := newRig(t, "Lighthouse")
	r.timeouts.direct = time.Millisecond
	for i := range byte(5) {
		staker, id := r.staker(1 + i)
		r.hosts[id].hangUp(true)
		require.ErrorIs(t, r.connect(staker), errNoConnection)
	}
	trusted, _ := r.client.state()
	require.Len(t, trusted, peersPerPlace)
}

func TestADrawLiftsNoBan(t *testing.T) {
	r := newRig(t, "Lighthouse")
	staker, id := r.staker(1)
	r.client.with(func() { r.client.banned[id] = true })
	require.ErrorIs(t, r.connect(staker), errBanned)
	require.Zero(t, r.client.added)
}

func TestAFullListThatAReleaseKeptForTekuBlocksNothing(t *testing.T) {
	r := newRig(t, "Teku")
	for i := range byte(peersPerPlace + fallbackPeers) {
		r.peers[peer.ID(rune(i))] = &peerRecord{target: target{record: signed(t, newKey(t), 1, enr.IPv4{127, 0, 0, 1}, enr.TCP(1))}, granted: true}
	}
	require.NoError(t, r.saveGrants())
	r.start()
	staker, _ := r.staker(1)
	require.NoError(t, r.connect(staker))
	list, err := os.ReadFile(grantsPath(r.dir))
	require.NoError(t, err)
	require.NotContains(t, string(list), "enr:")
}

func TestSilentStakersThatHoldUpPrysmCostAnHonestOneNothing(t *testing.T) {
	r := newRig(t, "Prysm")
	r.timeouts.direct, r.timeouts.handshake = 5*time.Second, 5*time.Second
	silent := make(chan error)
	for i := range byte(2) {
		staker, id := r.staker(1 + i)
		h := r.hosts[id]
		h.mu.Lock()
		h.silent = true
		h.mu.Unlock()
		go func() { silent <- r.Connect(t.Context(), staker) }()
		r.requireClientHas(id, true, false)
	}
	honest, _ := r.staker(3)
	done := make(chan error)
	go func() { done <- r.Connect(t.Context(), honest) }()
	for {
		select {
		case err := <-done:
			require.NoError(t, err)
			for range 2 {
				refusal := <-silent
				require.True(t, refusal != nil && !errors.Is(refusal, aetherweave.ErrUnsuitable), refusal)
			}
			return
		case <-time.After(10 * time.Millisecond):
			require.NoError(t, r.Refresh(t.Context()))
		}
	}
}

func TestAClientInAnotherContainerStillGetsPeersAndTheStatusSaysWhatIsLost(t *testing.T) {
	r := newRig(t, "Prysm")
	r.timeouts.firstDial = time.Millisecond
	staker, id := r.staker(1)
	r.client.with(func() {
		r.client.elsewhere = func(address string) bool { return address != r.hosts[id].Addr().String() }
	})
	require.ErrorIs(t, r.connect(staker), aetherweave.ErrUnsuitable)
	require.NoError(t, r.connect(staker))
	require.ErrorContains(t, r.Problem(), "set --forward-ip")
}

func TestPrysmIsNotGivenAStakerWhoseOwnAddressItStillRecalls(t *testing.T) {
	r := newRig(t, "Prysm")
	staker, id := r.staker(1)
	require.NoError(t, r.connect(staker))
	r.client.with(func() { r.client.identified[id] = r.hosts[id].Addr().String() })
	r.Release(staker)
	r.requireClientHas(id, false, false)
	r.tick()
	require.ErrorIs(t, r.connect(staker), aetherweave.ErrUnsuitable)
	r.requireClientHas(id, false, false)

	r.client.restart(func() { require.Error(t, r.Refresh(t.Context())) })
	r.tick()
	require.NoError(t, r.connect(staker))
}

func TestPrysmRecallsAFallbackPeerToo(t *testing.T) {
	r := newRig(t, "Prysm")
	contact, id := r.staker(1)
	record, err := awenr.Decode(contact.Address)
	require.NoError(t, err)
	r.contacts = []*enode.Node{record}
	require.NoError(t, r.during(func() error {
		r.dialFallback(t.Context())
		return nil
	}))
	r.client.with(func() { r.client.identified[id] = r.hosts[id].Addr().String() })
	staker, _ := r.staker(2)
	require.NoError(t, r.connect(staker))
	r.requireClientHas(id, false, false)
	r.tick()
	require.ErrorIs(t, r.connect(contact), aetherweave.ErrUnsuitable)
}
