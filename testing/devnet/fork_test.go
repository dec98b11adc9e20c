//go:build long && linux

package devnet

import (
	"context"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/OffchainLabs/prysm/v6/api/server/structs"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/signing"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/OffchainLabs/prysm/v6/runtime/interop"
	"github.com/ethereum/go-ethereum/common/hexutil"
	ssz "github.com/prysmaticlabs/fastssz"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// forgeFork has a third of the validators sign a chain of their own, from the start of that epoch until now. The result
// begins with the honest blocks that a node lacks after it is sent back to that epoch. forgeFork borrows node i's host
// while the node is down.
func (s *spread) forgeFork(i int, epoch uint64) (blocks [][]byte) {
	t, m := s.t, s.members[i]
	s.sendBack(i, epoch)
	alone := []string{filepath.Join(s.BinDir, "stock-beacon-chain"), "--no-discovery", "--bootstrap-node=", "--min-sync-peers=0", flag("p2p-local-ip", loopback)}
	s.beacons[i] = s.run("forger", on(m.name, slices.Concat(alone, s.chainFlags(m))...))
	defer s.stop(i)
	forger := Node{BeaconAPI: s.nodes[i].BeaconAPI}
	require.Eventually(t, func() bool { return forger.Observe(t.Context()).Up }, time.Minute, 100*time.Millisecond)

	conn, err := grpc.NewClient("passthrough:///forger", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			return dialIn(ctx, namespace(m.name), strconv.Itoa(grpcPort))
		}))
	require.NoError(t, err)
	defer conn.Close()
	client := ethpb.NewBeaconNodeValidatorClient(conn)
	sign := s.signer()

	propose := func(signed *ethpb.SignedBeaconBlockElectra) {
		_, err := client.ProposeBeaconBlock(t.Context(), &ethpb.GenericSignedBeaconBlock{ //nolint:staticcheck // as the validator does
			Block: &ethpb.GenericSignedBeaconBlock_Electra{Electra: &ethpb.SignedBeaconBlockContentsElectra{Block: signed}},
		})
		require.NoError(t, err)
		encoded, err := signed.MarshalSSZ()
		require.NoError(t, err)
		blocks = append(blocks, encoded)
	}

	// A restarted node begins at its justified block, and geth builds on nothing older than its own head.
	slot := primitives.Slot(forger.Observe(t.Context()).HeadSlot)
	for uint64(slot) <= 8*epoch {
		shared := s.blockAfter(uint64(slot))
		propose(shared)
		slot = shared.Block.Slot
	}
	shared := len(blocks)
	for slot++; uint64(slot) < s.slot(); slot++ {
		build := func(proposer primitives.ValidatorIndex) *ethpb.BeaconBlockElectra {
			reveal := sign(proposer, params.BeaconConfig().DomainRandao, new(primitives.SSZUint64(slot/8)))
			built, err := client.GetBeaconBlock(t.Context(), &ethpb.BlockRequest{Slot: slot, RandaoReveal: reveal, Graffiti: make([]byte, 32)}) //nolint:staticcheck // the same
			require.NoError(t, err)
			return built.GetElectra().Block
		}
		proposer := build(0).ProposerIndex
		if proposer%3 != 0 {
			continue
		}
		block := build(proposer)
		propose(&ethpb.SignedBeaconBlockElectra{Block: block, Signature: sign(proposer, params.BeaconConfig().DomainBeaconProposer, block)})
	}
	require.Greater(t, len(blocks), shared, "Prysm has taken each of these")
	return blocks
}

// blockAfter returns the honest chain's first block after a slot.
func (s *spread) blockAfter(slot uint64) *ethpb.SignedBeaconBlockElectra {
	for {
		slot++
		require.Less(s.t, slot, s.slot())
		block, err := ask[structs.SignedBeaconBlockElectra](s, 0, fmt.Sprint("/eth/v2/beacon/blocks/", slot))
		if err == nil {
			signed, err := block.ToConsensus()
			require.NoError(s.t, err)
			return signed
		}
	}
}

func (s *spread) signer() func(primitives.ValidatorIndex, [4]byte, ssz.HashRoot) []byte {
	keys, _, err := interop.DeterministicallyGenerateKeys(0, validatorCount)
	require.NoError(s.t, err)
	chain, err := ask[struct {
		Root hexutil.Bytes `json:"genesis_validators_root"`
	}](s, 0, "/eth/v1/beacon/genesis")
	require.NoError(s.t, err)
	fork, err := ask[struct {
		Version hexutil.Bytes `json:"current_version"`
	}](s, 0, "/eth/v1/beacon/states/head/fork")
	require.NoError(s.t, err)
	return func(validator primitives.ValidatorIndex, purpose [4]byte, message ssz.HashRoot) []byte {
		domain, err := signing.ComputeDomain(purpose, fork.Version, chain.Root)
		require.NoError(s.t, err)
		root, err := signing.ComputeSigningRoot(message, domain)
		require.NoError(s.t, err)
		return keys[validator].Sign(root[:]).Marshal()
	}
}
