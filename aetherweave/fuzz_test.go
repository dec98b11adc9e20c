package aetherweave

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/ethereum/go-ethereum/rlp"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

func FuzzEvidence(f *testing.F) {
	fixture, err := os.ReadFile("testdata/evidence-v1.json")
	require.NoError(f, err)
	f.Add(fixture)
	f.Fuzz(func(t *testing.T, data []byte) {
		var read, again Evidence
		if read.UnmarshalJSON(data) != nil {
			return
		}
		written, err := json.Marshal(read)
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(written, &again))
		require.Equal(t, read.StakeSecret, again.StakeSecret)
	})
}

func FuzzHostPayload(f *testing.F) {
	key, _, err := crypto.GenerateEd25519Key(nil)
	require.NoError(f, err)
	id, err := peer.IDFromPrivateKey(key)
	require.NoError(f, err)
	signature, err := key.Sign(vouchFor(NetPk{}))
	require.NoError(f, err)
	seed, err := rlp.EncodeToBytes(hostPayload{
		Endpoint: "192.0.2.1:1", ID: []byte(id), Signature: signature, Addresses: [][]byte{multiaddr.StringCast("/ip4/192.0.2.1/tcp/2").Bytes()},
	})
	require.NoError(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		if info, endpoint, err := parseHostPayload(NetPk{}, data); err == nil {
			for _, address := range info.Addrs {
				require.Equal(t, endpoint.Addr(), ipOf(address))
			}
		}
	})
}
