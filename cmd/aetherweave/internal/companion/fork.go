package companion

import (
	"errors"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
)

var errOtherFork = errors.New("it is on another fork than the client")

// digest names a fork. It is zero where an ENR gives none.
type digest [4]byte

// clientFork is what the client's ENR has said.
type clientFork struct{ previous, current, next digest }

func digestsOf(record *enode.Node) (current, next digest) {
	var entry []byte
	if record.Load(enr.WithEntry("eth2", &entry)) == nil {
		copy(current[:], entry)
	}
	_ = record.Load(enr.WithEntry("nfd", &next)) // zero when absent
	return current, next
}

func (f *clientFork) follow(record *enode.Node) {
	current, next := digestsOf(record)
	if current != f.current {
		f.previous = f.current
	}
	f.current, f.next = current, next
}

// admits allows for a record from just before or after a fork. Every honest one is that for a round or two,
// and an attacker that changed its own in time would win every draw.
func (f *clientFork) admits(record *enode.Node) bool {
	if f.current == (digest{}) {
		return true
	}
	current, next := digestsOf(record)
	return current != digest{} && (current == f.current || current == f.previous || current == f.next || next == f.current)
}
