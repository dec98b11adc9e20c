package core

import (
	"cmp"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Turns lends a core to one user at a time.
type Turns interface {
	// Begin waits for the core, and returns it with the current time.
	Begin() (*Core, time.Time)
	End()
}

// Port is the only way for messages into a core, in the live node and in the simulator alike. It does
// the cryptography between turns, so that others can use the core meanwhile.
type Port struct {
	Turns  Turns
	Crypto Crypto
}

func (p Port) turn(use func(c *Core, now time.Time)) {
	c, now := p.Turns.Begin()
	defer p.Turns.End()
	use(c, now)
}

// AnswerRequests is the paper's UponRequest. It answers as if one by one, but checks the proofs together.
// A refused request changes no table, unless it is itself the proof that its sender cheats.
func (p Port) AnswerRequests(batch []Incoming) (responses []*wire.Response) {
	var screened *requests
	p.turn(func(c *Core, _ time.Time) { screened = c.screenAll(batch) })
	screened.verify(p.Crypto)
	p.turn(func(c *Core, _ time.Time) { responses = c.answerAll(screened) })
	return responses
}

// Reading is what a batch of responses has brought to the gossip table.
type Reading struct {
	// News counts, for each response, the stakers of the slice that no earlier response of the round has shown.
	News []int
	// Dropped is the first reason for which a record of the slice was dropped. That is for logs: no peer is
	// penalised for a response.
	Dropped wire.Refusal
}

// ReadResponses is the paper's UponResponse, for the gossip table.
func (p Port) ReadResponses(responses ...*wire.Response) Reading {
	var unchecked Unchecked
	var screened wire.Refusal
	p.turn(func(c *Core, now time.Time) { unchecked, screened = c.collect(&c.gossip, responses, now) })
	verified, forged := unchecked.verify(p.Crypto)
	p.turn(func(c *Core, now time.Time) { c.storeAll(&c.gossip, verified, now) })

	var q inquiry
	hearings := make([]hearing, len(responses))
	for {
		p.turn(func(c *Core, now time.Time) { c.hearResponses(now, &q, responses, hearings) })
		if !q.open() {
			break
		}
		q.settle(p.Crypto)
	}
	reading := Reading{News: make([]int, len(responses)), Dropped: cmp.Or(screened, forged)}
	for i := range hearings {
		reading.News[i] = hearings[i].news
	}
	return reading
}

// NewToPrivate returns the responses' new records of the private slice, for StorePrivate. Call it after ReadResponses.
// The running time of NewToPrivate and StorePrivate depends on the private seed, so no peer should be able to observe
// it. If the core uses a Workspace, the result is valid until that is used again.
func (p Port) NewToPrivate(responses ...*wire.Response) (unchecked Unchecked) {
	p.turn(func(c *Core, now time.Time) { unchecked, _ = c.collect(&c.private, responses, now) })
	return unchecked
}

// StorePrivate verifies the records from NewToPrivate, and keeps the sound ones in the private table.
func (p Port) StorePrivate(unchecked Unchecked) {
	if len(unchecked) == 0 {
		return
	}
	verified, _ := unchecked.verify(p.Crypto)
	p.turn(func(c *Core, now time.Time) { c.storeAll(&c.private, verified, now) })
}
