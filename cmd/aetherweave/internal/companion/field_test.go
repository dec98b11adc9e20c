package companion

import (
	"crypto/ecdsa"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/stretchr/testify/require"
)

func TestTheRecordFollowsTheKeyFileAndTheAddress(t *testing.T) {
	r := newRig(t, "Teku")
	r.key, r.original = nil, nil
	r.tick()
	require.ErrorIs(t, r.Problem(), ErrNoKeyYet)
	require.Nil(t, r.published)

	for _, key := range []*ecdsa.PrivateKey{r.client.key, newKey(t)} {
		r.client.with(func() { r.client.record = signed(t, key, 1, enr.IPv4{192, 0, 2, 1}, enr.TCP(9000)) })
		require.NoError(t, crypto.SaveECDSA(r.cfg.KeyFile, key))
		r.tick()
		require.NoError(t, r.Problem())
		require.Equal(t, enode.PubkeyToIDV4(&key.PublicKey), r.published.ID())
	}
	for _, ip := range []string{"192.0.2.7", "192.0.2.8"} {
		r.hostIP = netip.MustParseAddr(ip)
		r.tick()
		require.Equal(t, r.hostIP, r.published.IPAddr())
	}
}

func TestTheBeaconAPIMayBeBehindAGatewayOrEndInARoute(t *testing.T) {
	r := newRig(t, "Lodestar")
	gateway := httptest.NewServer(http.StripPrefix("/gate", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Query().Get("key") == "k" {
			r.client.ServeHTTP(w, request)
		}
	})))
	defer gateway.Close()
	use := func(location string) {
		base, err := ParseAPI(location)
		require.NoError(t, err)
		r.api, r.Companion.client = newAPI(base), nil
	}
	for i, location := range []string{r.client.server.URL + "/eth/v1", gateway.URL + "/gate/?key=k", gateway.URL + "/gate/eth/v1/node/version?key=k"} {
		use(location)
		r.tick()
		staker, _ := r.staker(byte(i + 1))
		require.NoError(t, r.connect(staker), location)
	}
	use(r.client.server.URL + "/api")
	require.ErrorContains(t, r.Refresh(t.Context()), "the path /api in --beacon-api")
}

func TestAnExaminationNamesAMissingRouteAndAddsNoPeer(t *testing.T) {
	for name := range versions {
		r := newRig(t, name)
		record, detail, err := Examine(t.Context(), r.cfg)
		require.NoError(t, err, name)
		require.Contains(t, detail, "the key is its own")
		require.Equal(t, r.published.ID(), record.ID())
		require.Zero(t, r.client.added)

		r.client.with(func() { r.client.bare = true })
		_, _, err = Examine(t.Context(), r.cfg)
		require.ErrorContains(t, err, name+" needs it")
	}
}
