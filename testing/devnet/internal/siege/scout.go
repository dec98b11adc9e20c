package siege

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// scout learns the real chain from an honest node's beacon API.
type scout struct {
	api    string
	now    func() primitives.Slot
	latest atomic.Pointer[report]

	mu     sync.Mutex
	blocks map[primitives.Slot][]byte
}

type report struct {
	digest    [4]byte
	finalized checkpoint
	// vote is what honest validators vote for in this slot.
	vote *ethpb.AttestationData
}

type checkpoint struct {
	Epoch primitives.Epoch `json:"epoch,string"`
	Root  common.Hash
}

func (s *scout) watch(ctx context.Context) {
	for running := true; running; running = wait.For(ctx, time.Second) {
		if latest, err := s.look(ctx); err == nil {
			s.latest.Store(latest)
		}
	}
}

func (s *scout) look(ctx context.Context) (*report, error) {
	identity, err := statusapi.Get[struct{ Data struct{ ENR *enode.Node } }](ctx, s.api+"/eth/v1/node/identity")
	if err != nil {
		return nil, err
	}
	var fork []byte
	if err := identity.Data.ENR.Load(enr.WithEntry("eth2", &fork)); err != nil {
		return nil, err
	}
	finality, err := statusapi.Get[struct {
		Data struct{ Finalized checkpoint }
	}](ctx, s.api+"/eth/v1/beacon/states/head/finality_checkpoints")
	return &report{digest: [4]byte(fork), finalized: finality.Data.Finalized, vote: s.vote(ctx)}, err
}

// vote returns what honest validators vote for in this slot. Its roots are zero if the node cannot say, as before
// genesis.
func (s *scout) vote(ctx context.Context) *ethpb.AttestationData {
	slot := s.now()
	answer, _ := statusapi.Get[struct {
		Data struct {
			Head           common.Hash `json:"beacon_block_root"`
			Source, Target checkpoint
		}
	}](ctx, fmt.Sprint(s.api, "/eth/v1/validator/attestation_data?committee_index=0&slot=", slot))
	vote := answer.Data
	return &ethpb.AttestationData{
		Slot: slot, BeaconBlockRoot: vote.Head[:],
		Source: &ethpb.Checkpoint{Epoch: vote.Source.Epoch, Root: vote.Source.Root[:]},
		Target: &ethpb.Checkpoint{Epoch: vote.Target.Epoch, Root: vote.Target.Root[:]},
	}
}

// block returns the real block of a slot, or nil for an empty slot. Fulu's blocks are laid out like Electra's.
func (s *scout) block(ctx context.Context, slot primitives.Slot) *ethpb.SignedBeaconBlockElectra {
	s.mu.Lock()
	defer s.mu.Unlock()
	encoded, known := s.blocks[slot]
	if !known {
		encoded = s.fetchBlock(ctx, slot)
		// The cache holds some hours of blocks.
		if s.blocks == nil || len(s.blocks) > 1<<12 {
			s.blocks = map[primitives.Slot][]byte{}
		}
		s.blocks[slot] = encoded
	}
	return decodeBlock(encoded)
}

func (s *scout) fetchBlock(ctx context.Context, slot primitives.Slot) []byte {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint(s.api, "/eth/v2/beacon/blocks/", slot), nil)
	if err != nil {
		return nil
	}
	request.Header.Set("Accept", "application/octet-stream")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	encoded, _ := io.ReadAll(response.Body) // what is no block does not decode
	return encoded
}

func decodeBlock(encoded []byte) *ethpb.SignedBeaconBlockElectra {
	block := &ethpb.SignedBeaconBlockElectra{}
	if block.UnmarshalSSZ(encoded) != nil {
		return nil
	}
	return block
}
