package engine

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/peerfile"
)

func (e *examination) checkContacts(ctx context.Context) (string, error) {
	contacts := e.cfg.Contacts
	if len(contacts) == 0 {
		remembered, _ := peerfile.Load(peersPath(e.cfg)) // the node starts without them too
		return fmt.Sprintf("none is given and %d peers are remembered, so it may have to wait until another node calls it", len(remembered)), nil
	}
	// Call with a fresh key, so that the check does not count against the node's rate limit at each contact.
	host, err := transport.New(keys.Generate(), nil, new(net.Dialer).DialContext)
	if err != nil {
		return "", err
	}
	results := make([]error, len(contacts))
	var calls sync.WaitGroup
	for i, contact := range contacts {
		calls.Go(func() { results[i] = e.visit(ctx, host, contact) })
	}
	calls.Wait()

	var problems []error
	for i, err := range results {
		e.outcomes[outcomeOf(err)]++
		if err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", contacts[i].Endpoint, adviseOn(err)))
		}
	}
	if len(problems) == 0 && e.view == nil {
		return "", fmt.Errorf("they answer, but as for their network: %w", errNeedsContract)
	}
	return fmt.Sprintf("all %d answer on this network", len(contacts)), errors.Join(problems...)
}

// visit calls a contact as a guest, which commits to nothing.
func (e *examination) visit(ctx context.Context, host *transport.Host, contact Contact) error {
	// Only this call tells a wrong key from a wrong port. Its other errors are ignored while the contract is known,
	// since a contact may have no address to give.
	_, err := host.AskAddress(ctx, contact.NetPk, contact.Endpoint)
	if hasOtherKey(err) || e.view == nil {
		return err
	}
	network, now := e.contract.Params(), e.cfg.Parts.Now()
	params := core.Params{RoundLength: network.RoundLength}
	request := &wire.Request{Network: network.Network, Round: params.RoundAt(now), Seeds: []wire.Seed{e.cfg.Parts.Entropy().GossipSeed}}
	response, err := host.Call(ctx, contact.NetPk, contact.Endpoint, request, wire.MaxRecords)
	if err != nil {
		return err
	}
	return response.Refusal.Err()
}

func adviseOn(err error) error {
	outcome := outcomeOf(err)
	switch {
	case hasOtherKey(err):
		return errOtherKey
	case aboutClock(outcome):
		return errWrongClock
	case callAdvice[outcome] != nil:
		return callAdvice[outcome]
	case outcome == unreachableOutcome:
		return fmt.Errorf("it does not answer (%w): check that it is up, and that the firewall lets this machine dial out", err)
	}
	return fmt.Errorf("it refuses the call as %s: try again in the next round", outcome)
}
