// Package reference compares the node's chain with that of an independent beacon API, as a second check for an eclipse.
//
// A Watch samples the head and the finalized checkpoint of both chains at an interval. It reports that the chains have
// parted if their last few samples share no head, or no finalized block. The result is only for the operator: nothing
// that is read from the API affects the node's chain or its peers.
package reference

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// looks is how many recent samples are compared. Two chains agree if they share a head and a finalized block within
// those. One sample would not do, because blocks reach two nodes at different times, and a short reorg is harmless.
const looks = 4

// View is a chain at one moment.
type View struct {
	Head           common.Hash
	HeadSlot       uint64
	Finalized      common.Hash
	FinalizedEpoch uint64
}

// Source returns the current View of a chain.
type Source func(context.Context) (View, error)

// API returns a Source that reads a beacon API. Its errors do not reveal any secret in the URL.
func API(base endpoint.Base) Source {
	type header struct {
		Root   common.Hash
		Header struct {
			Message struct {
				Slot uint64 `json:"slot,string"`
			}
		}
	}
	type checkpoints struct {
		Finalized struct {
			Root  common.Hash
			Epoch uint64 `json:"epoch,string"`
		}
	}
	return func(ctx context.Context) (View, error) {
		head, err := statusapi.Get[struct{ Data header }](ctx, base.URL("/eth/v1/beacon/headers/head"))
		if err != nil {
			return View{}, endpoint.Redact(err)
		}
		finality, err := statusapi.Get[struct{ Data checkpoints }](ctx, base.URL("/eth/v1/beacon/states/head/finality_checkpoints"))
		if err != nil {
			return View{}, endpoint.Redact(err)
		}
		finalized := finality.Data.Finalized
		return View{Head: head.Data.Root, HeadSlot: head.Data.Header.Message.Slot, Finalized: finalized.Root, FinalizedEpoch: finalized.Epoch}, nil
	}
}

// Watch compares two chains. It is safe for concurrent use, but only one goroutine may call Run.
type Watch struct {
	Ours, Theirs Source

	recent  []pair
	verdict atomic.Pointer[verdict]
}

type pair struct{ ours, theirs View }

type verdict struct {
	state   statusapi.Reference
	problem error
}

// Run samples both chains once in each interval, until ctx ends. It calls changed whenever the verdict changes.
func (w *Watch) Run(ctx context.Context, interval time.Duration, changed func(statusapi.Reference, error)) {
	for wait.For(ctx, interval) {
		before, _ := w.Verdict()
		w.look(ctx)
		if state, problem := w.Verdict(); state != before && ctx.Err() == nil {
			changed(state, problem)
		}
	}
}

// Verdict returns the state of the comparison. If the chains have parted or the API is unreachable, it also returns an
// error for the operator.
func (w *Watch) Verdict() (statusapi.Reference, error) {
	if v := w.verdict.Load(); v != nil {
		return v.state, v.problem
	}
	return statusapi.ReferenceUnknown, nil
}

func (w *Watch) look(ctx context.Context) {
	theirs, err := w.Theirs(ctx)
	if err != nil {
		// Whoever cuts the node off can block the reference too, so silence must not pass for agreement.
		w.verdict.Store(&verdict{statusapi.ReferenceUnreachable, fmt.Errorf("cannot compare chains with the reference API: %w", err)})
		return
	}
	ours, err := w.Ours(ctx)
	if err != nil {
		return // the chain has not started
	}
	w.recent = append(w.recent[max(len(w.recent)+1-looks, 0):], pair{ours: ours, theirs: theirs})

	sameHead := func(a, b View) bool { return a.Head == b.Head }
	// Clients differ on the root that they give for epoch 0.
	sameFinality := func(a, b View) bool { return a.Finalized == b.Finalized || a.FinalizedEpoch+b.FinalizedEpoch == 0 }
	switch {
	case w.shared(sameHead) && w.shared(sameFinality):
		w.verdict.Store(&verdict{state: statusapi.ReferenceAgrees})
	case len(w.recent) == looks:
		w.verdict.Store(&verdict{statusapi.ReferenceParted, fmt.Errorf(
			"this node and the reference API have parted: the head here is %s at slot %d with epoch %d finalized, and there %s at slot %d with epoch %d finalized. Find out which is cut off or behind",
			ours.Head.TerminalString(), ours.HeadSlot, ours.FinalizedEpoch, theirs.Head.TerminalString(), theirs.HeadSlot, theirs.FinalizedEpoch)})
	}
}

// shared reports whether any recent view of our chain is the same as any recent view of theirs.
func (w *Watch) shared(same func(ours, theirs View) bool) bool {
	return slices.ContainsFunc(w.recent, func(a pair) bool {
		return slices.ContainsFunc(w.recent, func(b pair) bool { return same(a.ours, b.theirs) })
	})
}
