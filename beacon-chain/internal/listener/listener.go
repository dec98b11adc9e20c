// Package listener provides the stand-in for Prysm's discv5 listener.
//
// Prysm updates and serves the node's ENR through its listener, so it needs one even with --no-discovery. This one
// gives Prysm the ENR and nothing else: its searches find no nodes, because package overlay does all of the dialling.
// In hybrid mode it also holds the real discv5, which Prysm never sees.
package listener

import (
	"errors"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/p2p/discover"
	"github.com/ethereum/go-ethereum/p2p/enode"
)

// searchPause is how often Prysm's subnet search gets to check whether its subnets have peers yet.
const searchPause = 250 * time.Millisecond

var errNoDiscv5 = errors.New("AetherWeave answers no discv5 queries")

// Listener implements Prysm's p2p.ListenerRebooter.
type Listener struct {
	Local *enode.LocalNode
	// Discv5 is set in hybrid mode.
	Discv5 *discover.UDPv5
}

// Self returns the current ENR.
func (l *Listener) Self() *enode.Node { return l.Local.Node() }

// LocalNode returns the ENR for Prysm to update.
func (l *Listener) LocalNode() *enode.LocalNode { return l.Local }

// RandomNodes returns an empty iterator, because Prysm's subnet search stores every address that it is shown. That
// search then waits until package overlay has found the peers.
func (*Listener) RandomNodes() enode.Iterator { return &pause{closed: make(chan struct{})} }

// Close stops discv5.
func (l *Listener) Close() {
	if l.Discv5 != nil {
		l.Discv5.Close()
	}
}

// Prysm calls the following methods only from its discv5 loop, which --no-discovery turns off.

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

// pause is an empty iterator that blocks for searchPause. Prysm would busy-loop on one that ended at once.
type pause struct {
	closed  chan struct{}
	closing sync.Once
}

func (p *pause) Next() bool {
	select {
	case <-p.closed:
	case <-time.After(searchPause):
	}
	return false
}

func (*pause) Node() *enode.Node { return nil }

func (p *pause) Close() { p.closing.Do(func() { close(p.closed) }) }
