package prysmsync

import (
	"bytes"
	"context"
	"testing"

	coreblocks "github.com/OffchainLabs/prysm/v6/beacon-chain/core/blocks"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/signing"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/state"
	statenative "github.com/OffchainLabs/prysm/v6/beacon-chain/state/state-native"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/OffchainLabs/prysm/v6/crypto/bls"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
)

type headOf struct {
	state     state.ReadOnlyBeaconState
	hashed    *int
	hasParent *bool
}

func (h headOf) Holds(catchup.Root) bool { return *h.hasParent }

func (h headOf) knowsValidator(index primitives.ValidatorIndex) bool {
	return int(index) < h.state.NumValidators()
}

func (h headOf) checkSignature(_ context.Context, block blocks.ROBlock) error {
	*h.hashed++
	return coreblocks.VerifyBlockSignatureUsingCurrentFork(h.state, block, block.Root())
}

func TestABlockUnderAWrongSignatureNeverReachesPrysm(t *testing.T) {
	proposer, _ := bls.RandKey()
	forger, _ := bls.RandKey()
	root, config := make([]byte, 32), params.BeaconConfig()
	head, err := statenative.InitializeFromProtoPhase0(&ethpb.BeaconState{
		GenesisValidatorsRoot: root, Validators: []*ethpb.Validator{{PublicKey: proposer.PublicKey().Marshal()}},
	})
	require.NoError(t, err)
	hashed, hasParent := 0, false
	filter := forgeryFilter{NetworkEncoding: encoder.SszNetworkEncoder{}, chain: headOf{head, &hashed, &hasParent}}
	types.InitializeDataMaps()

	// receive returns the errors from decoding a block as gossip and as the answer to a request.
	receive := func(index primitives.ValidatorIndex, signer bls.SecretKey) [2]error {
		block := &ethpb.BeaconBlock{Slot: 1, ProposerIndex: index, ParentRoot: root, StateRoot: root, Body: &ethpb.BeaconBlockBody{
			RandaoReveal: make([]byte, 96), Graffiti: root, Eth1Data: &ethpb.Eth1Data{DepositRoot: root, BlockHash: root},
		}}
		domain, err := signing.ComputeDomain(config.DomainBeaconProposer, config.GenesisForkVersion, root)
		require.NoError(t, err)
		digest, err := signing.ComputeSigningRoot(block, domain)
		require.NoError(t, err)
		signed := &ethpb.SignedBeaconBlock{Block: block, Signature: signer.Sign(digest[:]).Marshal()}

		var gossiped, answered bytes.Buffer
		_, _ = filter.EncodeGossip(&gossiped, signed)
		_, _ = filter.EncodeWithMaxLength(&answered, signed)
		into, err := types.BlockMap[[4]byte(config.GenesisForkVersion)]()
		require.NoError(t, err)
		return [2]error{filter.DecodeGossip(gossiped.Bytes(), into), filter.DecodeWithMaxLength(&answered, into)}
	}
	require.Equal(t, [2]error{}, receive(0, proposer))
	require.Equal(t, [2]error{coreblocks.ErrInvalidSignature, coreblocks.ErrInvalidSignature}, receive(0, forger))
	require.Equal(t, [2]error{}, receive(1, forger), "a proposer that the head does not know is Prysm's to judge")
	require.Equal(t, 4, hashed, "and its block is not hashed")
	hasParent = true
	require.Equal(t, [2]error{errUnknownProposer, errUnknownProposer}, receive(1, forger))
}
