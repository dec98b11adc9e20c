package engine

import (
	"context"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Once one peer has answered a check, the others get until 1/checksPerRound of a round after the checks began.
const checksPerRound = 16

// checkForTwin asks the round's check peers whether they have met the node's key in this round. It reports whether the
// node may commit.
func (c *caller) checkForTwin(ctx context.Context, r *round) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type result struct {
		position int
		response *wire.Response
	}
	results := make(chan result, len(r.checks))
	for position := range r.checks {
		go func() { results <- result{position, c.askAboutTwin(ctx, r, position)} }()
	}

	responses := make([]*wire.Response, len(r.checks))
	due := time.Now().Add(c.params.RoundLength / checksPerRound)
	for range r.checks {
		got := <-results
		responses[got.position] = got.response
		if got.response != nil {
			time.AfterFunc(time.Until(due), cancel)
		}
	}
	return c.twins.Confirm(responses)
}

// askAboutTwin makes one check. It returns nil if the peer does not answer, or refuses.
func (c *caller) askAboutTwin(ctx context.Context, r *round, position int) *wire.Response {
	check := r.checks[position]
	endpoint, ok := c.endpointOf(check, r.contacts)
	if !ok {
		return nil
	}
	request := &wire.Request{
		Network:      c.params.Network,
		Round:        r.plan.Round,
		Seeds:        check.Seeds,
		NameKey:      &r.checkKeys[position],
		Introduction: r.record,
	}
	got, err := c.call(ctx, route{plan: &r.plan, call: check, endpoint: endpoint}, request, ownRecordsOnly(r.record.NetPk))
	if err != nil {
		c.log.Debug("A check for a twin failed", "peer", check.To, "cause", err)
		return nil
	}
	return got.response
}

// ownRecordsOnly fetches only the records under one key. A peer of an earlier release announces a slice beside them.
type ownRecordsOnly keys.NetPk

func (key ownRecordsOnly) Fetch(_ *wire.Request, announcement *wire.Announcement, ask wire.Ask) (*wire.Response, error) {
	response := &wire.Response{Refusal: announcement.Refusal}
	wants := make(wire.Wants, len(announcement.Records)+len(announcement.SlashProofs))
	wanted := 0
	for i, name := range announcement.Records {
		if name.Locator == wire.LocatorOf(keys.NetPk(key)) && wanted < core.MaxOwnRecords {
			wants[i] = wire.WantWhole
			wanted++
		}
	}
	if wanted == 0 {
		return response, nil
	}
	delivery, err := ask(wants)
	if err != nil {
		return nil, err
	}
	for _, record := range delivery.Records {
		response.Records = append(response.Records, wire.PeerRecord{Record: record})
	}
	return response, nil
}
