package gossip

import (
	"strings"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
	"github.com/OffchainLabs/prysm/v6/config/params"
)

// content is what a topic carries.
type content uint8

const (
	blockContent content = iota
	blobContent
	columnContent
	attestationContent
	aggregateContent
	contributionContent
	// otherContent is sync committee messages, exits, slashings and the like.
	otherContent
)

var contentNames = [otherContent]string{
	blockContent:        p2p.GossipBlockMessage,
	blobContent:         p2p.GossipBlobSidecarMessage,
	columnContent:       p2p.GossipDataColumnSidecarMessage,
	attestationContent:  p2p.GossipAttestationMessage,
	aggregateContent:    p2p.GossipAggregateAndProofMessage,
	contributionContent: p2p.GossipContributionAndProofMessage,
}

func contentOf(topic string) content {
	for c, name := range contentNames {
		if strings.Contains(topic, name) {
			return content(c)
		}
	}
	return otherContent
}

// isBlockData reports whether a topic carries blocks or sidecars, which attestations must never delay.
func (c content) isBlockData() bool { return c <= columnContent }

// These are the positions of the parent root in the SSZ of a sidecar. It follows the slot and the proposer in the block
// header.
const (
	parentInColumn = 8 + 3*4 + 16
	parentInBlob   = 8 + fieldparams.BlobLength + 2*48 + 16
)

// neededBlock returns the block without which a message cannot be validated. That is the head that an attestation votes
// for, or the parent of a sidecar's block. Prysm would ask its peers for that root before it has checked any signature.
// A message that does not decode needs no block, and is left for Prysm to reject.
func neededBlock(topic string, decoded []byte) (root Root, needed bool) {
	digest, _ := p2p.ExtractGossipDigest(topic) // the node has joined the topic
	fork, _, _ := params.ForkDataFromDigest(digest)
	switch c := contentOf(topic); {
	case c == columnContent && len(decoded) >= parentInColumn+len(root):
		return Root(decoded[parentInColumn:]), true
	case c == blobContent && len(decoded) >= parentInBlob+len(root):
		return Root(decoded[parentInBlob:]), true
	case c == attestationContent && types.AttestationMap[fork] != nil:
		if vote, err := types.AttestationMap[fork](); err == nil && vote.UnmarshalSSZ(decoded) == nil {
			return Root(vote.GetData().BeaconBlockRoot), true
		}
	case c == aggregateContent && types.AggregateAttestationMap[fork] != nil:
		if signed, err := types.AggregateAttestationMap[fork](); err == nil && signed.UnmarshalSSZ(decoded) == nil {
			return Root(signed.AggregateAttestationAndProof().AggregateVal().GetData().BeaconBlockRoot), true
		}
	}
	return root, false
}
