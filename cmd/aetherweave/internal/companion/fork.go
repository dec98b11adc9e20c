package companion

import (
	"errors"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
)

var errOtherFork = errors.New("it is on another fork than the client")

// digest names a fork. It is zero where an ENR gives none.
type digest [4]byte

// clientFork holds the fork digests that the client's ENR has shown.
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

// admits reports whether a record is on the client's fork. It also accepts a record from just before or after a fork,
// because every honest record is out of step for a round or two. Otherwise an attacker that updated its own records in
// time would win every draw.
func (f *clientFork) admits(record *enode.Node) bool {
	if f.current == (digest{}) {
		return true
	}
	current, next := digestsOf(record)
	return current != digest{} && (current == f.current || current == f.previous || current == f.next || next == f.current)
}
