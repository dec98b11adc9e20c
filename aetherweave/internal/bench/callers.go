package main

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/twin"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// The node makes each of its calls within this part of a round after it is due.
const lagsPerRound = 8

// call sends every peer's request to the node, spread as a node spreads its own.
func (p *peers) call(ctx context.Context, to aetherweave.Contact, habits []habit) error {
	return spread(len(p.Peers), p.roundLength, func(i int) error { return p.callFrom(ctx, i, to, habits) })
}

// callBack has the node take as many calls as it makes, at the same pace, as it would among nodes like itself.
func (p *peers) callBack(ctx context.Context, to aetherweave.Contact, habits []habit) error {
	checkErrs := make([]error, twin.CheckPeers)
	var checks sync.WaitGroup
	for i := range checkErrs {
		checks.Go(func() { checkErrs[i] = p.checkForTwin(ctx, i, to) })
	}
	time.Sleep(p.roundLength / lagsPerRound)
	err := spread(len(p.Peers), p.roundLength, func(i int) error {
		if int64(i) >= p.called.Load() {
			return nil
		}
		return p.callFrom(ctx, i, to, habits)
	})
	checks.Wait()
	return errors.Join(err, errors.Join(checkErrs...))
}

// checkForTwin comes after the node's share proof, as spread's calls do.
func (p *peers) checkForTwin(ctx context.Context, i int, to aetherweave.Contact) error {
	time.Sleep(p.roundLength / lagsPerRound)
	request := &wire.Request{Network: network, Round: round, Seeds: wire.NoSlice(), NameKey: &wire.NameKey{}, Introduction: p.records[p.Peers[i].NetPk][0]}
	response, err := p.hosts[i].CallNamed(ctx, keys.NetPk(to.NetPk), to.Endpoint, request, p.Size.ResponseLimit(1), &habit{})
	if err != nil {
		return err
	}
	return response.Refusal.Err()
}

// callFrom makes one peer's call. Without habits it is that of a stock libp2p host in version 1.
func (p *peers) callFrom(ctx context.Context, i int, to aetherweave.Contact, habits []habit) (err error) {
	s := p.Peers[i]
	request := &wire.Request{
		Network: network, Round: round, Seeds: make([]wire.Seed, 2),
		Credentials: &wire.Credentials{Record: p.records[s.NetPk][0], Commit: s.Commits[0], Opening: s.Opening},
	}
	rand.Read(request.Seeds[0][:])
	rand.Read(request.Seeds[1][:])

	var response *wire.Response
	limit := p.Size.ResponseLimit(0)
	if habits == nil {
		response, err = p.hosts[i].CallMuxed(ctx, keys.NetPk(to.NetPk), to.Endpoint, request, limit)
	} else {
		request.NameKey = new(wire.NameKey(request.Seeds[1]))
		request.Seeds = request.Seeds[:habits[i].seeds]
		request.Sweep = habits[i].sweep
		response, err = p.hosts[i].CallNamed(ctx, keys.NetPk(to.NetPk), to.Endpoint, request, limit, &habits[i])
	}
	if err != nil {
		return err
	}
	return response.Refusal.Err()
}

// spread starts after the node's share proof, so that the proof's CPU time can be told apart.
func spread(calls int, roundLength time.Duration, call func(i int) error) error {
	errs := make([]error, calls)
	var running sync.WaitGroup
	for i := range calls {
		running.Go(func() {
			time.Sleep(time.Second + roundLength*3/4*time.Duration(i)/time.Duration(calls))
			errs[i] = call(i)
		})
	}
	running.Wait()
	return errors.Join(errs...)
}
