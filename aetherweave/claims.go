package aetherweave

import (
	"context"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/budget"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Claimants returns the stakers that have claimed a place among this node's inbound peers, the latest
// claim first. An application that is full should make room for them in that order, or free keys can keep
// stakers out. They chose this node, so they are no fair sample, and their endpoints are left out.
func (n *Node) Claimants() []Peer {
	var records []*wire.NetRecord
	n.withCore(func(c *core.Core, _ time.Time) { records = c.Claimants() })
	claimants := make([]Peer, len(records))
	for i, record := range records {
		claimants[i] = Peer{Contact: Contact{NetPk: NetPk(record.NetPk)}, Address: slices.Clone(record.Address)}
	}
	return claimants
}

// sendClaim only logs a failure: a peer may well have room without one.
func (n *Node) sendClaim(ctx context.Context, to Peer, claim *wire.Request) {
	if n.twinHeard() {
		return
	}
	// The budget is charged for every claim position when the round begins. Whom we turn away must not
	// depend on how many are used.
	response, err := n.host.Call(ctx, keys.NetPk(to.NetPk), to.Endpoint, claim, 0)
	if err == nil {
		err = response.Refusal.Err()
	}
	if err != nil {
		n.log.Debug("A claim failed", "peer", to.NetPk, "cause", err)
	}
}

func (n *Node) chargeForClaims(plan core.Plan) {
	n.budget.Charge(time.Duration(len(plan.Claims))*budget.ConnectionCost, time.Now())
}

// answers reports whether a peer's discovery port can be reached, and with it a claim.
func (n *Node) answers(ctx context.Context, peer Peer) bool {
	_, err := n.host.AskAddress(ctx, keys.NetPk(peer.NetPk), peer.Endpoint)
	return err == nil
}
