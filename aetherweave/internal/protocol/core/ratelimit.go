package core

import (
	"maps"
	"net/netip"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// allowance is a token bucket's size in bytes, and the rate at which it refills.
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

// charge returns the debt with bytes added. It first caps the old debt at the burst, which loopback may exceed, so that
// no debt lasts long.
func (a allowance) charge(d debt, bytes int, now time.Time) debt {
	return debt{bytes: min(a.used(d, now), a.burst) + float64(bytes), at: now}
}

// rateLimiter shares a pool of bytes among parties that each have an allowance of their own. A party never gets more
// than its own allowance, however much of the pool is idle.
type rateLimiter[Party netip.Prefix | keys.NetPk] struct {
	pool, each allowance
	poolDebt   debt
	// debts gains an entry only with a charge, so the pool bounds its size.
	debts map[Party]debt
}

func (r *rateLimiter[Party]) hasRoom(party Party, now time.Time) bool {
	used := r.pool.used(r.poolDebt, now)
	// The zero party is loopback. A whole devnet shares it, so it may exceed its allowance while the pool is under half
	// used.
	var loopback Party
	if party == loopback && used < r.pool.burst/2 {
		return true
	}
	return used < r.pool.burst && r.each.used(r.debts[party], now) < r.each.burst
}

func (r *rateLimiter[Party]) charge(party Party, bytes int, now time.Time) {
	if r.debts == nil {
		r.debts = map[Party]debt{}
	}
	r.poolDebt = r.pool.charge(r.poolDebt, bytes, now)
	r.debts[party] = r.each.charge(r.debts[party], bytes, now)
}

// resize sets both allowances, and forgets the debts that are paid.
func (r *rateLimiter[Party]) resize(pool, each allowance, now time.Time) {
	r.pool, r.each = pool, each
	maps.DeleteFunc(r.debts, func(_ Party, d debt) bool { return each.used(d, now) == 0 })
}
