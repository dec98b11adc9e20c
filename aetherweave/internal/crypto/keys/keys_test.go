package keys

import (
	"fmt"
	"math/big"
	"slices"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bn254/twistededwards"
	"github.com/iden3/go-iden3-crypto/babyjub"
	"github.com/iden3/go-iden3-crypto/constants"
	"github.com/iden3/go-iden3-crypto/utils"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

func TestKeysAndSignaturesMatchIden3(t *testing.T) {
	for i := range 100 {
		master, digest := Master{byte(i), 7}, field.Digest([]byte{byte(i)})
		ours, theirs := Derive(master), babyjub.PrivateKey(master)

		require.Equal(t, NetPk(theirs.Public().Compress()), ours.NetPk())
		parsed, err := ours.NetPk().Parse()
		require.NoError(t, err)
		x, y := parsed.Coordinates()
		require.Equal(t, theirs.Public().X, x.Big())
		require.Equal(t, theirs.Public().Y, y.Big())

		sig := Signature(theirs.SignPoseidon(digest.Big()).Compress())
		require.Equal(t, sig, ours.Sign(digest))
		require.True(t, parsed.Verify(digest, sig))
	}
}

func TestMultiplicationMatchesGnarks(t *testing.T) {
	point := Derive(Master{1}).Public().point
	for i := range int64(300) {
		for _, scalar := range []*big.Int{big.NewInt(i), field.Digest([]byte{byte(i)}).Big()} {
			var want, got twistededwards.PointAffine
			product := sum(times(&point, scalar))
			require.Equal(t, want.ScalarMultiplication(&point, scalar), got.FromExtended(&product))
		}
	}
}

func TestAlteredSignaturesFail(t *testing.T) {
	secret, digest := Derive(Master{1}), field.FromUint64(5)
	sig := secret.Sign(digest)

	require.False(t, secret.Public().Verify(field.FromUint64(6), sig))
	require.False(t, Derive(Master{2}).Public().Verify(digest, sig))
	for bit := range 8 * len(sig) {
		flipped := sig
		flipped[bit/8] ^= 1 << (bit % 8)
		require.False(t, secret.Public().Verify(digest, flipped), "bit %d", bit)
	}

	s := utils.SetBigIntFromLEBytes(new(big.Int), sig[32:])
	unreduced := utils.BigIntLEBytes(s.Add(s, subgroupOrder))
	require.False(t, secret.Public().Verify(digest, Signature(slices.Concat(sig[:32], unreduced[:]))), "S + l")
}

func TestANetworkKeyHasOneEncoding(t *testing.T) {
	master := babyjub.PrivateKey{1}
	good := master.Public().Point()
	minusOne := new(big.Int).Sub(constants.Q, big.NewInt(1))
	orderTwo := &babyjub.Point{X: big.NewInt(0), Y: minusOne}
	mixed := babyjub.NewPointProjective().Add(good.Projective(), orderTwo.Projective()).Affine()

	for name, c := range map[string]struct {
		packed NetPk
		want   error
	}{
		"identity":           {babyjub.PackSignY(false, big.NewInt(1)), errSmallOrder},
		"identity with sign": {babyjub.PackSignY(true, big.NewInt(1)), errNotOnCurve},
		"order two":          {orderTwo.Compress(), errSmallOrder},
		"order four":         {NetPk{}, errSmallOrder},
		"key plus torsion":   {mixed.Compress(), errSmallOrder},
		"y plus modulus":     {babyjub.PackSignY(babyjub.PointCoordSign(good.X), new(big.Int).Add(good.Y, constants.Q)), errNotOnCurve},
		"off the curve":      {babyjub.PackSignY(false, big.NewInt(2)), errNotOnCurve},
	} {
		_, err := c.packed.Parse()
		require.ErrorIs(t, err, c.want, name)
	}
}

func TestTwoSharesOfOneRoundRevealTheStakeSecret(t *testing.T) {
	secret, network := Derive(Master{3}), field.FromUint64(1)
	x1 := field.FromUint64(11)
	y1 := secret.Share(network, 9, x1)

	// Run until a share begins with a zero byte, which an integer encoding would drop.
	for i, leadingZero := uint64(12), false; !leadingZero; i++ {
		x2 := field.FromUint64(i)
		y2 := secret.Share(network, 9, x2)
		require.Equal(t, secret.StakeID(), Recover(x1, y1, x2, y2).ID())
		leadingZero = y2[0] == 0
	}

	x2 := field.FromUint64(12)
	require.NotEqual(t, secret.StakeID(), Recover(x1, y1, x2, secret.Share(network, 10, x2)).ID(), "another round")
	require.NotEqual(t, secret.StakeID(), Recover(x1, y1, x2, secret.Share(field.FromUint64(2), 9, x2)).ID(), "another network")
}

func TestHashesAreDomainSeparated(t *testing.T) {
	secret := Derive(Master{4})
	require.NotEqual(t, field.Element(secret.stakeSk), field.Element(StakeSk(secret.scalar).ID()))
}

func TestASecretDoesNotPrint(t *testing.T) {
	secret := Derive(Master{0xab, 0xcd})
	for _, verb := range []string{"%v", "%+v", "%#v", "%x", "%d", "%s"} {
		require.Equal(t, "secret of "+secret.NetPk().String(), fmt.Sprintf(verb, secret))
		require.Equal(t, "secret of "+secret.NetPk().String(), fmt.Sprintf(verb, *secret))
	}
}

func TestStockLibp2pHostsConnectWithBabyJubjubIdentities(t *testing.T) {
	for _, listen := range []string{"/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/udp/0/quic-v1"} {
		a, b := Generate(), Generate()
		dialer, err := libp2p.New(libp2p.Identity(a.Libp2p()), libp2p.ListenAddrStrings(listen))
		require.NoError(t, err)
		defer dialer.Close()
		listener, err := libp2p.New(libp2p.Identity(b.Libp2p()), libp2p.ListenAddrStrings(listen))
		require.NoError(t, err)
		defer listener.Close()

		require.NoError(t, dialer.Connect(t.Context(), peer.AddrInfo{ID: b.NetPk().PeerID(), Addrs: listener.Addrs()}))
		remote, err := FromLibp2p(dialer.Network().ConnsToPeer(listener.ID())[0].RemotePublicKey())
		require.NoError(t, err)
		require.Equal(t, b.NetPk(), remote)
	}
}

func TestLibp2pKeysRoundTrip(t *testing.T) {
	key := Generate().Libp2p()
	raw, err := crypto.MarshalPrivateKey(key)
	require.NoError(t, err)
	back, err := crypto.UnmarshalPrivateKey(raw)
	require.NoError(t, err)
	require.True(t, back.Equals(key))
	require.False(t, back.Equals(Generate().Libp2p()))
}

func FuzzKeyAndSignature(f *testing.F) {
	secret, digest := Derive(Master{1}), field.FromUint64(1)
	honest, signed := secret.NetPk(), secret.Sign(digest)
	f.Add(honest[:], signed[:])
	f.Fuzz(func(t *testing.T, keyBytes, signatureBytes []byte) {
		var netPk NetPk
		var signature Signature
		copy(netPk[:], keyBytes)
		copy(signature[:], signatureBytes)
		if key, err := netPk.Parse(); err == nil {
			require.Equal(t, netPk, NetPk(pack(&key.point)), "one encoding")
			require.Equal(t, netPk == honest && signature == signed, key.Verify(digest, signature))
		}
	})
}
