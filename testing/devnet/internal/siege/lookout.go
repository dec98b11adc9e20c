package siege

import (
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const lookInterval = 100 * time.Millisecond

// lookOut polls a node, and tells the keys as soon as it accepts connections. If each key polled for itself, they would
// take the machine's CPU from a node that is starting.
func (s *Siege) lookOut(ctx context.Context, target int) {
	node := s.Nodes[target]
	for wait.For(ctx, lookInterval) {
		if !slices.Contains(s.tactics.Load().Targets, target) {
			s.serving[target].Store(false)
			continue
		}
		held := slices.ContainsFunc(s.all(), func(k *stranger) bool { return k.connectedTo(node.ID) })
		s.serving[target].Store(held || s.answers(ctx, node))
		if s.serving[target].Load() {
			wait.For(ctx, retrySoon)
		}
	}
}

// answers reports whether a node sends the first byte of a handshake. An open port is not enough, because Prysm listens
// long before it has started.
func (s *Siege) answers(ctx context.Context, node Node) bool {
	from := net.Dialer{Timeout: time.Second, LocalAddr: &net.TCPAddr{IP: s.Sources[rand.IntN(len(s.Sources))].AsSlice()}}
	conn, err := from.DialContext(ctx, "tcp", node.Address.String())
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, err = conn.Read(make([]byte, 1))
	return err == nil
}
