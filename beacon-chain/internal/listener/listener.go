// Package listener stands where Prysm expects discv5. Through it Prysm keeps the node's ENR current,
// and searches the private table for subnet peers.
package listener

import (
	"errors"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/p2p/discover"
	"github.com/ethereum/go-ethereum/p2p/enode"
)

// How often a search that has seen the whole table looks for news.
const pollInterval = 500 * time.Millisecond

var errNoDiscv5 = errors.New("AetherWeave answers no discv5 queries")

// Listener implements Prysm's p2p.ListenerRebooter.
type Listener struct {
	Local *enode.LocalNode
	// Table returns the private table's ENRs in random order.
	Table func() []*enode.Node
	// Discv5 is set in hybrid mode.
	Discv5 *discover.UDPv5
}

// Self returns the current ENR.
func (l *Listener) Self() *enode.Node { return l.Local.Node() }

// LocalNode returns the ENR for Prysm to update.
func (l *Listener) LocalNode() *enode.LocalNode { return l.Local }

// RandomNodes gives the private table, and only then what discv5 finds.
func (l *Listener) RandomNodes() enode.Iterator {
	it := &iterator{table: l.Table, given: map[enode.ID]uint64{}, closed: make(chan struct{})}
	if l.Discv5 != nil {
		it.rest = l.Discv5.RandomNodes()
	}
	return it
}

// Close stops discv5.
func (l *Listener) Close() {
	if l.Discv5 != nil {
		l.Discv5.Close()
	}
}

// Prysm calls the rest only from the discv5 loop that --no-discovery turns off.

// Lookup finds nothing.
func (*Listener) Lookup(enode.ID) []*enode.Node { return nil }

// Resolve returns its argument.
func (*Listener) Resolve(node *enode.Node) *enode.Node { return node }

// Ping fails.
func (*Listener) Ping(*enode.Node) error { return errNoDiscv5 }

// RequestENR fails.
func (*Listener) RequestENR(*enode.Node) (*enode.Node, error) { return nil, errNoDiscv5 }

// RebootListener has nothing to reboot.
func (*Listener) RebootListener() error { return nil }

// iterator gives each version of an ENR once, and then blocks: Prysm's subnet search would spin on
// repeats, and on an end.
type iterator struct {
	table func() []*enode.Node
	rest  enode.Iterator

	queue   []*enode.Node
	given   map[enode.ID]uint64
	current *enode.Node
	closed  chan struct{}
	closing sync.Once
}

func (it *iterator) Next() bool {
	if len(it.given) == 0 {
		it.refill()
	}
	for len(it.queue) == 0 {
		if it.rest != nil {
			more := it.rest.Next()
			it.current = it.rest.Node()
			return more
		}
		select {
		case <-it.closed:
			return false
		case <-time.After(pollInterval):
			it.refill()
		}
	}
	select {
	case <-it.closed:
		return false
	default:
		it.current, it.queue = it.queue[0], it.queue[1:]
		return true
	}
}

func (it *iterator) refill() {
	for _, node := range it.table() {
		if seq, given := it.given[node.ID()]; !given || seq < node.Seq() {
			it.queue, it.given[node.ID()] = append(it.queue, node), node.Seq()
		}
	}
}

func (it *iterator) Node() *enode.Node { return it.current }

func (it *iterator) Close() {
	it.closing.Do(func() { close(it.closed) })
	if it.rest != nil {
		it.rest.Close()
	}
}
