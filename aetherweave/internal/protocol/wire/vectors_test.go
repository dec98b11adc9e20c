package wire_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math/big"
	"os"
	"os/exec"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
)

const path = "../../../../docs/wire-vectors.json"

var update = flag.Bool("update", false, "write the vectors anew, with fresh proofs if the file has none")

type vectors struct {
	Inputs  map[string]string `json:"inputs"`
	Proofs  []hexutil.Bytes   `json:"proofs"` // random, so an input: the stake proof, then each share's
	Outputs map[string]string `json:"outputs"`
	Invalid map[string]string `json:"invalid_requests"`
}

func compute(t *testing.T, proofs []hexutil.Bytes) vectors {
	const round, stakers = 15_000_000, 3
	hex := hexutil.Encode
	master, contract, seed := keys.Master{31: 1}, common.Address{19: 0xaa}, wire.Seed{15: 7}
	secret, responder, other := keys.Derive(master), keys.Derive(keys.Master{31: 2}), keys.Derive(keys.Master{31: 3})
	network, system := wire.NewNetworkID(big.NewInt(1337), contract), zk.Development()
	size := core.NewSize(4, stakers)

	var stakes staketree.Tree
	leaves := []keys.StakeID{responder.StakeID(), secret.StakeID(), other.StakeID()}
	stakes.Assign(stakers, func(i int) field.Element { return field.Element(leaves[i]) })
	first, second := recipients.Commit(size.Quota, []keys.NetPk{other.NetPk(), responder.NetPk()}), recipients.Commit(size.Quota, []keys.NetPk{other.NetPk()})
	if proofs == nil {
		proof, err := system.ProveStake(secret, stakes.Root(), stakes.Path(1))
		require.NoError(t, err)
		proofs = append(proofs, proof[:])
		for _, tree := range []*recipients.Tree{first, second} {
			commit, err := system.Commit(secret, network, round, tree.ReqCom())
			require.NoError(t, err)
			proofs = append(proofs, commit.Proof[:])
		}
	}

	v := verifier.New(verifier.Config{Stake: system.Stake, Share: system.Share, Network: network, ValidAddress: func(keys.NetPk, []byte) bool { return true }})
	record := &wire.NetRecord{NetPk: secret.NetPk(), StakeRoot: stakes.Root(), StakeProof: groth16.Proof(proofs[0]), Timestamp: round * 120, Address: []byte("opaque")}
	record.Signature = secret.Sign(record.Digest(network))
	require.Equal(t, []wire.Refusal{wire.Accepted}, v.CheckRecords([]*wire.NetRecord{record}))
	var commits []*wire.Commit
	for i, tree := range []*recipients.Tree{first, second} {
		share := secret.Share(field.Element(network), round, field.Element(tree.ReqCom()))
		commits = append(commits, &wire.Commit{Round: round, ReqCom: tree.ReqCom(), Share: share, Proof: groth16.Proof(proofs[1+i])})
		require.True(t, v.CheckCommits([]keys.NetPk{secret.NetPk()}, []*wire.Commit{commits[i]})[0])
	}
	evidence := &wire.SlashProof{NetPk: secret.NetPk(), First: commits[0], Second: commits[1]}

	encode := func(message interface{ Encode() ([]byte, error) }) []byte {
		data, err := message.Encode()
		require.NoError(t, err)
		return data
	}
	request := func(alter func(*wire.Commit)) []byte {
		commit := *commits[0]
		alter(&commit)
		return encode(&wire.Request{Network: network, Round: round, Seeds: []wire.Seed{seed}, Credentials: &wire.Credentials{Record: record, Commit: &commit, Opening: first.Open(1)}})
	}
	good, guest := request(func(*wire.Commit) {}), encode(&wire.Request{Network: network, Round: round})
	// The reservation's path is not a real one. Its vector tests the encoding, and claim_leaf tests the hashing.
	salt := wire.Salt{31: 9}
	reservation := &wire.Request{Network: network, Round: round, Reservation: &salt, Credentials: &wire.Credentials{Record: record, Commit: commits[0], Opening: first.Open(1)}}
	introduction := &wire.Request{Network: network, Round: round, Seeds: []wire.Seed{seed}, Introduction: record}
	nameKey := wire.NameKey{15: 5}
	named := &wire.Request{
		Network: network, Round: round, Seeds: []wire.Seed{seed}, NameKey: &nameKey, Sweep: wire.Sweep{Part: 1, Parts: 4},
		Credentials: &wire.Credentials{Record: record, Commit: commits[0], Opening: first.Open(1)},
	}
	offer := wire.NewOffer(nameKey, &wire.Response{Records: []wire.PeerRecord{{Record: record}, {Record: record, Commits: commits[:1]}}, SlashProofs: []*wire.SlashProof{evidence}})
	wants := wire.Wants{wire.WantWhole | wire.WantCommit, wire.WantStamp, wire.WantWhole}
	delivery, err := offer.Deliver(wants)
	require.NoError(t, err)
	x, y := secret.Public().Coordinates()
	keysHash := system.VerifyingKeysHash()
	return vectors{
		Inputs: map[string]string{
			"master_secret": hex(master[:]), "chain_id": "1337", "contract": hex(contract[:]), "s": "4", "round": fmt.Sprint(round),
			"timestamp": fmt.Sprint(record.Timestamp), "address": hex(record.Address), "seed": hex(seed[:]), "salt": hex(salt[:]), "name_key": hex(nameKey[:]),
			"leaves":     fmt.Sprint(leaves[0], " ", leaves[1], " ", leaves[2]),
			"recipients": fmt.Sprint(other.NetPk(), " ", responder.NetPk()),
		},
		Proofs: proofs,
		Outputs: map[string]string{
			"net_sk": secret.Scalar().String(), "net_pk": secret.NetPk().String(), "net_pk_x": x.String(), "net_pk_y": y.String(),
			"peer_id": secret.NetPk().PeerID().String(), "stake_sk": hex(new(evidence.StakeSk())[:]), "stake_id": secret.StakeID().String(),
			"network_id": hex(network[:]), "stake_root": stakes.Root().String(), "verifying_keys_hash": hex(keysHash[:]),
			"keys_hash": hex(new(system.KeysHash())[:]),
			"quota":     fmt.Sprint(size.Quota), "max_score_of_10000_stakers": fmt.Sprint(core.NewSize(4, 10_000).MaxScore),
			"score":         fmt.Sprint(v.Score(seed, secret.NetPk())),
			"record_digest": record.Digest(network).String(), "record_signature": hex(record.Signature[:]),
			"req_com": hex(commits[0].ReqCom[:]), "share": commits[0].Share.String(),
			"request": hex(good), "guest_request": hex(guest), "guest_request_frame": hex(wire.Frame(guest)),
			"response":      hex(encode(&wire.Response{Records: []wire.PeerRecord{{Record: record, Commits: commits[:1]}}, SlashProofs: []*wire.SlashProof{evidence}})),
			"refusal":       hex(encode(&wire.Response{Refusal: wire.WrongRound})),
			"named_request": hex(encode(named)), "announcement": hex(encode(offer)), "wants": hex(wants.Encode()), "delivery": hex(encode(delivery)),
			"slash_proof": hex(encode(evidence)),
			"claim":       hex(encode(reservation)), "claim_leaf": salt.Blind(responder.NetPk()).String(), "introduction": hex(encode(introduction)),
		},
		Invalid: map[string]string{
			"zero_req_com":           hex(request(func(c *wire.Commit) { c.ReqCom = wire.ReqCom{} })),
			"share_not_in_the_field": hex(request(func(c *wire.Commit) { c.Share[0] = 0xff })),
			"trailing_byte":          hex(append(guest, 0)),
		},
	}
}

func TestTheCodeGivesTheDocumentedVectors(t *testing.T) {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	var documented vectors
	require.NoError(t, json.Unmarshal(data, &documented))
	if *update {
		documented = compute(t, documented.Proofs)
		data, err := json.MarshalIndent(documented, "", "  ")
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(path, append(data, '\n'), 0o600))
	}
	require.Equal(t, documented, compute(t, documented.Proofs))

	for name, request := range documented.Invalid {
		_, err := wire.DecodeRequest(hexutil.MustDecode(request))
		require.ErrorIs(t, err, wire.Malformed.Err(), name)
	}
	payload, err := wire.ReadFrame(bytes.NewReader(hexutil.MustDecode(documented.Outputs["guest_request_frame"])), wire.MaxRequestSize)
	require.NoError(t, err)
	require.Equal(t, documented.Outputs["guest_request"], hexutil.Encode(payload))
}

// The script follows docs/wire.md with circomlibjs, Lodestar's SSZ and snarkjs, and none of our code.
func TestASecondImplementationGivesThemToo(t *testing.T) {
	output, err := exec.CommandContext(t.Context(), "node", "testdata/second.mjs", path).CombinedOutput()
	require.NoError(t, err, "%s", output)
}
