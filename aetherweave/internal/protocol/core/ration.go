package core

import (
	"maps"
	"net/netip"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// allowance is a number of bytes that may be sent at once, and how fast it comes back.
type allowance struct {
	burst     float64
	perSecond float64
}

// debt is the part of an allowance that had been used at some time.
type debt struct {
	bytes float64
	at    time.Time
}

func (a allowance) used(d debt, now time.Time) float64 {
	return max(d.bytes-a.perSecond*max(now.Sub(d.at).Seconds(), 0), 0)
}

// charge forgets what loopback has used beyond the burst, so that no debt lasts long.
func (a allowance) charge(d debt, bytes int, now time.Time) debt {
	return debt{bytes: min(a.used(d, now), a.burst) + float64(bytes), at: now}
}

// ration shares out a pool among parties that each have an allowance. One that takes all of its own costs the
// node no more than that, however much of the pool is idle.
type ration[Party netip.Prefix | keys.NetPk] struct {
	pool, each allowance
	poolDebt   debt
	// debts grows only with a charge, which the pool bounds.
	debts map[Party]debt
}

func (r *ration[Party]) hasRoom(party Party, now time.Time) bool {
	used := r.pool.used(r.poolDebt, now)
	// The zero party is loopback, which a whole devnet shares.
	var loopback Party
	if party == loopback && used < r.pool.burst/2 {
		return true
	}
	return used < r.pool.burst && r.each.used(r.debts[party], now) < r.each.burst
}

func (r *ration[Party]) charge(party Party, bytes int, now time.Time) {
	if r.debts == nil {
		r.debts = map[Party]debt{}
	}
	r.poolDebt = r.pool.charge(r.poolDebt, bytes, now)
	r.debts[party] = r.each.charge(r.debts[party], bytes, now)
}

// resize also forgets the debts that are paid.
func (r *ration[Party]) resize(pool, each allowance, now time.Time) {
	r.pool, r.each = pool, each
	maps.DeleteFunc(r.debts, func(_ Party, d debt) bool { return each.used(d, now) == 0 })
}
