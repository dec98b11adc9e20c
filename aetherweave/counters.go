package aetherweave

import (
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

var errFiltered = errors.New("the peer's address is not allowed")

// Counters are a node's totals since it started.
type Counters struct {
	Rounds uint64
	// The requests by outcome: "accepted", a refusal's name from docs/wire.md, "unreachable" or
	// "filtered".
	RequestsSent, RequestsReceived map[string]uint64
	BytesSent, BytesReceived       uint64
	// StakeProofs and ShareProofs are the node's own.
	StakeProofs, ShareProofs Timing
	// Busy is the CPU time that counts against Config.CPUShare, and Shed the connections that were
	// turned away to keep to it.
	Busy time.Duration
	Shed uint64
}

// Timing is how often something was done, and how long that took in all.
type Timing struct {
	Count uint64
	Total time.Duration
}

func (t *Timing) add(started time.Time) { t.Count, t.Total = t.Count+1, t.Total+time.Since(started) }

// Counters returns the totals.
func (n *Node) Counters() (totals Counters) {
	n.counters.update(func(c *Counters) {
		totals = *c
		totals.RequestsSent, totals.RequestsReceived = maps.Clone(c.RequestsSent), maps.Clone(c.RequestsReceived)
	})
	totals.BytesReceived, totals.BytesSent = n.host.Traffic()
	totals.Busy = n.budget.Spent()
	return totals
}

type counters struct {
	mu     sync.Mutex
	totals Counters
}

func (c *counters) update(change func(*Counters)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.totals)
}

func (n *Node) countCall(to keys.NetPk, err error) {
	n.counters.update(func(c *Counters) { count(&c.RequestsSent, err) })
	if err != nil {
		n.log.Debug("A request failed", "peer", to, "cause", err)
	}
}

func count(outcomes *map[string]uint64, err error) {
	outcome := "unreachable"
	if refusal, refused := wire.RefusalIn(err); refused || err == nil {
		outcome = refusal.String()
	} else if errors.Is(err, errFiltered) {
		outcome = "filtered"
	}
	if *outcomes == nil {
		*outcomes = map[string]uint64{}
	}
	(*outcomes)[outcome]++
}
