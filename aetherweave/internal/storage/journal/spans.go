package journal

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const maxSpans = 256

type span struct {
	First wire.Round `json:"first"`
	Last  wire.Round `json:"last"`
}

func (s span) has(round wire.Round) bool { return s.First <= round && round <= s.Last }

// spans is a set of rounds, in order. A high-water mark would be simpler, but a clock that leapt
// ahead and came back would then silence the node for the length of the leap.
type spans []span

func (s spans) has(round wire.Round) bool {
	return slices.ContainsFunc(s, func(sp span) bool { return sp.has(round) })
}

// add adds a range of rounds. It never forgets a round: past maxSpans it fills the oldest gap instead.
func (s *spans) add(first, last wire.Round) {
	all := append(slices.Clone(*s), span{First: first, Last: last})
	slices.SortFunc(all, func(a, b span) int { return cmp.Compare(a.First, b.First) })
	merged := all[:1]
	for _, next := range all[1:] {
		if tail := &merged[len(merged)-1]; next.First <= tail.Last+1 {
			tail.Last = max(tail.Last, next.Last)
		} else {
			merged = append(merged, next)
		}
	}
	for len(merged) > maxSpans {
		merged[1].First = merged[0].First
		merged = merged[1:]
	}
	*s = merged
}
