package theory

import (
	"math"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
)

// Calls is how many calls a round makes when every staker answers honestly.
//
// After k answers a key of the slice is still missing with chance (1 − p)ᵏ, where p is the share of the keys that a
// table holds. The round stops at the first k at which the last answers have brought few enough keys.
func (w Network) Calls(mode core.SeedMode) float64 {
	size := w.Size()
	most := min(size.Quota, w.N-1)
	missed := 1 - min(float64(size.Capacity)/float64(w.N), 1)
	judged := size.AnswersJudged()
	news := size.Expected * (1 - math.Pow(missed, float64(judged)))
	calls := judged
	// Where no new key is allowed, an expectation of under half a key counts as none.
	for ; calls < most && news > max(size.LateNews(), 0.5); calls++ {
		news *= missed
	}
	// A call that leaves while earlier answers still wait for their batch is made too.
	underWay := float64(size.Quota) * float64(core.Gathering(time.Minute)) / (core.SendingShare * float64(time.Minute))
	return min(max(float64(calls)+underWay, float64(size.WholeTables(mode))), float64(most))
}
