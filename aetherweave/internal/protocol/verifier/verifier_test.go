package verifier

import (
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/zktest"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
)

var (
	network      = wire.NewNetworkID(big.NewInt(1337), [20]byte{0xaa})
	otherNetwork = wire.NewNetworkID(big.NewInt(1338), [20]byte{0xaa})
)

func newVerifier() *Verifier {
	return New(Config{
		Stake: zk.Development().Stake, Share: zk.Development().Share, Network: network,
		ValidAddress: func(_ keys.NetPk, address []byte) bool { return string(address) != "nowhere" },
	})
}

func signed(secret *keys.Secret, on wire.NetworkID, record wire.NetRecord) *wire.NetRecord {
	record.Signature = secret.Sign(record.Digest(on))
	return &record
}

func TestEachFaultOfARecordIsNamedWhateverIsCached(t *testing.T) {
	staker, stranger := keys.Generate(), keys.Generate()
	var tree staketree.Tree
	tree.Assign(1, func(int) field.Element { return field.Element(staker.StakeID()) })
	proof, err := zk.Development().ProveStake(staker, tree.Root(), tree.Path(0))
	require.NoError(t, err)
	good := wire.NetRecord{NetPk: staker.NetPk(), StakeRoot: tree.Root(), StakeProof: proof, Timestamp: 1, Address: []byte("here")}
	with := func(alter func(*wire.NetRecord)) wire.NetRecord {
		record := good
		alter(&record)
		return record
	}
	rerandomised := with(func(r *wire.NetRecord) { r.StakeProof = zktest.Rerandomise(proof, 5) })
	relayAltered := *signed(staker, network, good)
	relayAltered.StakeProof = rerandomised.StakeProof

	var records []*wire.NetRecord
	var want []wire.Refusal
	for _, c := range []struct {
		record *wire.NetRecord
		want   wire.Refusal
	}{
		{signed(staker, network, good), wire.Accepted},
		{signed(staker, network, rerandomised), wire.Accepted},
		{&relayAltered, wire.BadSignature},
		{signed(staker, otherNetwork, good), wire.BadSignature},
		{signed(stranger, network, good), wire.BadSignature},
		{signed(staker, network, with(func(r *wire.NetRecord) { r.NetPk = keys.NetPk{} })), wire.BadKey},
		{signed(staker, network, with(func(r *wire.NetRecord) { r.Address = []byte("nowhere") })), wire.BadAddress},
		{signed(stranger, network, with(func(r *wire.NetRecord) { r.NetPk = stranger.NetPk() })), wire.BadStakeProof},
		{signed(staker, network, with(func(r *wire.NetRecord) { r.StakeRoot[31] ^= 1 })), wire.BadStakeProof},
		{signed(staker, network, with(func(r *wire.NetRecord) { r.StakeProof[0] ^= 0x40 })), wire.BadStakeProof},
	} {
		records, want = append(records, c.record), append(want, c.want)
	}
	v := newVerifier()
	require.Equal(t, want, v.CheckRecords(records))
	require.Equal(t, want, v.CheckRecords(records))
}

// Whatever is made of a key's honest commits either fails to verify, or is the same statement.
func TestNothingMadeFromHonestCommitsFramesTheirKey(t *testing.T) {
	secret, v := keys.Generate(), newVerifier()
	commit := func(on wire.NetworkID, round wire.Round, reqCom uint64) *wire.Commit {
		c, err := zk.Development().Commit(secret, on, round, wire.ReqCom(field.FromUint64(reqCom)))
		require.NoError(t, err)
		return c
	}
	honest, nextRound, elsewhere := commit(network, 7, 1), commit(network, 8, 2), commit(otherNetwork, 7, 3)
	require.True(t, v.CheckCommits([]keys.NetPk{secret.NetPk()}, []*wire.Commit{honest})[0])
	require.False(t, v.CheckCommits([]keys.NetPk{keys.Generate().NetPk()}, []*wire.Commit{honest})[0])

	require.Equal(t, []bool{false, true}, v.CheckCommits([]keys.NetPk{{}, secret.NetPk()}, []*wire.Commit{honest, nextRound}))

	replayed, moved := *nextRound, *honest
	replayed.Round, moved.ReqCom = 7, nextRound.ReqCom
	for name, second := range map[string]*wire.Commit{"replayed": &replayed, "from another network": elsewhere, "moved": &moved} {
		require.False(t, v.CheckCommits([]keys.NetPk{secret.NetPk()}, []*wire.Commit{second})[0], name)
		require.NotEqual(t, secret.StakeID(), v.Offender(&wire.SlashProof{First: honest, Second: second}), name)
	}

	rerandomised := *honest
	rerandomised.Proof = zktest.Rerandomise(honest.Proof, 3)
	require.True(t, v.CheckCommits([]keys.NetPk{secret.NetPk()}, []*wire.Commit{&rerandomised})[0])
	encoded, err := (&wire.SlashProof{NetPk: secret.NetPk(), First: honest, Second: &rerandomised}).Encode()
	require.NoError(t, err)
	_, err = wire.DecodeSlashProof(encoded)
	require.ErrorIs(t, err, wire.Malformed.Err())

	require.Equal(t, secret.StakeID(), v.Offender(&wire.SlashProof{First: honest, Second: commit(network, 7, 4)}))
}

// SipHash's reference vector for a key of 00..0f and a message of 00..1f.
func TestScoreIsSipHash(t *testing.T) {
	var seed wire.Seed
	var key keys.NetPk
	for i := range key {
		seed[i%16], key[i] = byte(i%16), byte(i)
	}
	require.Equal(t, uint64(0x7127512f72f27cce), newVerifier().Score(seed, key))
}
