package sync

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/OffchainLabs/prysm/v6/api/server/httprest"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/blockchain"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/network/httputil"
	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/reference"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

const healthRoute = "/eth/v1/node/health"

// failHealthOnAlarm makes the health route answer 503 while the eclipse alarm is raised, so that a validator client
// moves to another node.
func (s *Service) failHealthOnAlarm() error {
	var api *httprest.Server
	if err := s.options.Services.FetchService(&api); err != nil {
		return err
	}
	server, err := seam.HTTPServer(api)
	if err != nil {
		return err
	}
	prysms := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == healthRoute && s.source.Status().Alarm {
			httputil.HandleError(w, "The eclipse alarm is raised", http.StatusServiceUnavailable)
			return
		}
		prysms.ServeHTTP(w, r)
	})
	return nil
}

// openReference sets up the comparison of the node's chain with the reference API.
func (s *Service) openReference() error {
	var chain *blockchain.Service
	if err := s.options.Services.FetchService(&chain); err != nil {
		return err
	}
	ours := func(ctx context.Context) (reference.View, error) {
		head, err := chain.HeadRoot(ctx)
		if err != nil || !s.host.P2P.Started() {
			return reference.View{}, errors.Join(err, errors.New("the chain has not started"))
		}
		finalized := chain.FinalizedCheckpt()
		return reference.View{
			Head: common.BytesToHash(head), HeadSlot: uint64(chain.HeadSlot()),
			Finalized: common.BytesToHash(finalized.Root), FinalizedEpoch: uint64(finalized.Epoch),
		}, nil
	}
	s.reference = &reference.Watch{Ours: ours, Theirs: reference.API(*s.options.ReferenceAPI)}
	return nil
}

func (s *Service) watchReference(ctx context.Context) {
	slot := time.Duration(params.BeaconConfig().SecondsPerSlot) * time.Second
	s.reference.Run(ctx, slot, func(_ statusapi.Reference, problem error) {
		if problem != nil {
			log.WithField("area", "reference").Warn(problem)
		} else {
			log.Info("This node's chain agrees with the reference API")
		}
	})
}
