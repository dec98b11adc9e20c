package awenr

import (
	"net"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

func TestAnENRIsAnAddressOnlyForTheKeyThatItNames(t *testing.T) {
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	db, err := enode.OpenDB("")
	require.NoError(t, err)
	defer db.Close()
	local, addresses, netPk := enode.NewLocalNode(db, key), NewAddresses(), aetherweave.NetPk{1}
	require.Nil(t, addresses.Own())
	addresses.Publish(local)
	local.SetStaticIP(net.IPv4(192, 0, 2, 1))
	_, err = addresses.Endpoint(netPk, addresses.Own())
	require.ErrorContains(t, err, `"aw"`)

	local.Set(Entry{NetPk: netPk, Port: 13100, Rest: []rlp.RawValue{{7}}})
	payload := addresses.Own()
	endpoint, err := addresses.Endpoint(netPk, payload)
	require.NoError(t, err)
	require.Equal(t, "192.0.2.1:13100", endpoint.String())

	_, err = addresses.Endpoint(aetherweave.NetPk{2}, payload)
	require.ErrorContains(t, err, "vouches for")
	payload[10]++
	_, err = addresses.Endpoint(netPk, payload)
	require.ErrorContains(t, err, "invalid signature")
}

// The entry is ours to decode, so the fuzzer's bytes go into an ENR that is soundly signed.
func FuzzEntry(f *testing.F) {
	key, err := crypto.GenerateKey()
	require.NoError(f, err)
	seed, err := rlp.EncodeToBytes(Entry{NetPk: aetherweave.NetPk{1}, Port: 13100})
	require.NoError(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var record enr.Record
		record.Set(enr.IPv4{192, 0, 2, 1})
		record.Set(enr.WithEntry("aw", rlp.RawValue(data)))
		payload := data
		if len(data) < 100 && enode.SignV4(&record, key) == nil {
			payload, _ = rlp.EncodeToBytes(&record)
		}
		if endpoint, err := NewAddresses().Endpoint(aetherweave.NetPk{1}, payload); err == nil {
			require.NotZero(t, endpoint.Port())
		}
	})
}

func TestAnENRSaysThatItTakesNoDialsInAWayThatReleasesCanRead(t *testing.T) {
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	db, err := enode.OpenDB("")
	require.NoError(t, err)
	defer db.Close()
	local, addresses := enode.NewLocalNode(db, key), NewAddresses()
	addresses.Publish(local)
	local.SetStaticIP(net.IPv4(192, 0, 2, 1))
	local.Set(Entry{NetPk: aetherweave.NetPk{1}, Port: 13100})
	require.False(t, addresses.TakesDials(addresses.Own()), "a bootnode has no consensus port")

	local.Set(enr.TCP(13000))
	released := addresses.Own()
	require.True(t, addresses.TakesDials(released))
	addresses.SetTakesDials(true)
	require.Equal(t, released, addresses.Own(), "a record that has not changed is not fetched again")

	addresses.SetTakesDials(false)
	require.False(t, addresses.TakesDials(addresses.Own()))
	require.Len(t, addresses.Own(), len(released)+1)
	_, err = addresses.Endpoint(aetherweave.NetPk{1}, addresses.Own())
	require.NoError(t, err)
	addresses.SetTakesDials(true)
	require.True(t, addresses.TakesDials(addresses.Own()))
}
