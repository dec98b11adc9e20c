// Package testblocks makes beacon blocks that decode but are not signed. Tests and the devnet's attacker use them.
package testblocks

import (
	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
	enginev1 "github.com/OffchainLabs/prysm/v6/proto/engine/v1"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	ssz "github.com/prysmaticlabs/fastssz"
	"github.com/prysmaticlabs/go-bitfield"
)

// All blocks share these values, so a caller must replace a field and not write into it.
var (
	root      = make([]byte, fieldparams.RootLength)
	signature = make([]byte, fieldparams.BLSSignatureLength)
	address   = make([]byte, fieldparams.FeeRecipientLength)
	bloom     = make([]byte, fieldparams.LogsBloomLength)
	eth1      = &ethpb.Eth1Data{DepositRoot: root, BlockHash: root}
	syncVotes = &ethpb.SyncAggregate{SyncCommitteeBits: bitfield.NewBitvector512(), SyncCommitteeSignature: signature}
)

func denebPayload(transactions [][]byte) *enginev1.ExecutionPayloadDeneb {
	return &enginev1.ExecutionPayloadDeneb{
		ParentHash: root, StateRoot: root, ReceiptsRoot: root, PrevRandao: root, BaseFeePerGas: root, BlockHash: root,
		FeeRecipient: address, LogsBloom: bloom, Transactions: transactions,
	}
}

// Electra returns an Electra block. Fulu's blocks have the same layout.
func Electra(transactions [][]byte) *ethpb.SignedBeaconBlockElectra {
	return &ethpb.SignedBeaconBlockElectra{Signature: signature, Block: &ethpb.BeaconBlockElectra{
		ParentRoot: root, StateRoot: root, Body: &ethpb.BeaconBlockBodyElectra{
			RandaoReveal: signature, Graffiti: root, Eth1Data: eth1, SyncAggregate: syncVotes,
			ExecutionPayload: denebPayload(transactions), ExecutionRequests: &enginev1.ExecutionRequests{},
		},
	}}
}

// WithPayloads returns a block of each fork from Bellatrix on, by the fork's name.
func WithPayloads(transactions [][]byte) map[string]ssz.Marshaler {
	electra := Electra(transactions)
	return map[string]ssz.Marshaler{
		"bellatrix": &ethpb.SignedBeaconBlockBellatrix{Signature: signature, Block: &ethpb.BeaconBlockBellatrix{
			ParentRoot: root, StateRoot: root, Body: &ethpb.BeaconBlockBodyBellatrix{
				RandaoReveal: signature, Graffiti: root, Eth1Data: eth1, SyncAggregate: syncVotes,
				ExecutionPayload: &enginev1.ExecutionPayload{
					ParentHash: root, StateRoot: root, ReceiptsRoot: root, PrevRandao: root, BaseFeePerGas: root, BlockHash: root,
					FeeRecipient: address, LogsBloom: bloom, Transactions: transactions,
				},
			},
		}},
		"deneb": &ethpb.SignedBeaconBlockDeneb{Signature: signature, Block: &ethpb.BeaconBlockDeneb{
			ParentRoot: root, StateRoot: root, Body: &ethpb.BeaconBlockBodyDeneb{
				RandaoReveal: signature, Graffiti: root, Eth1Data: eth1, SyncAggregate: syncVotes, ExecutionPayload: denebPayload(transactions),
			},
		}},
		"electra": electra,
		"fulu":    &ethpb.SignedBeaconBlockFulu{Signature: signature, Block: electra.Block},
	}
}

// WithoutPayloads returns a block of each fork before Bellatrix. Their exits fill the bytes where later forks have
// offsets.
func WithoutPayloads() map[string]ssz.Marshaler {
	var exits []*ethpb.SignedVoluntaryExit
	for range 16 {
		exits = append(exits, &ethpb.SignedVoluntaryExit{Exit: &ethpb.VoluntaryExit{Epoch: 400, ValidatorIndex: 400}, Signature: signature})
	}
	return map[string]ssz.Marshaler{
		"phase0": &ethpb.SignedBeaconBlock{Signature: signature, Block: &ethpb.BeaconBlock{
			ParentRoot: root, StateRoot: root, Body: &ethpb.BeaconBlockBody{RandaoReveal: signature, Graffiti: root, Eth1Data: eth1, VoluntaryExits: exits},
		}},
		"altair": &ethpb.SignedBeaconBlockAltair{Signature: signature, Block: &ethpb.BeaconBlockAltair{
			ParentRoot: root, StateRoot: root, Body: &ethpb.BeaconBlockBodyAltair{
				RandaoReveal: signature, Graffiti: root, Eth1Data: eth1, SyncAggregate: syncVotes, VoluntaryExits: exits,
			},
		}},
	}
}
