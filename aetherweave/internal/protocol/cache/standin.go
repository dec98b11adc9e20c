package cache

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A sweep's records are never relayed, so any unexpired stamp does for them as well as the latest. Each key has
// turns of several rounds, and a stamp that was fetched in a turn stands in for the later ones of that turn.
// Its signature must hold, or a forgery would hide the real thing.

// LongestTurn is the turn of the default expiry. For so many rounds can a liar pass off a staker that has gone as
// one that is there.
const LongestTurn = 8

// turn numbers the periods in which a key's stamp is fetched once, from 1.
type turn uint64

type stamp struct {
	wire.Stamp
	// standsIn is the turn in which it was fetched and checked, or 0.
	standsIn turn
}

// turnRounds is how long a turn is. A stamp that was fresh at its beginning has not expired at its end.
func turnRounds(params core.Params) int {
	life := int(params.RecordExpiry / params.RoundLength)
	return min(max(life-core.FreshRounds+1, 1), LongestTurn)
}

// turnOf staggers the keys, so that every round fetches as many stamps.
func (c *Cache) turnOf(key keys.NetPk) turn {
	offset := wire.Round(key[len(wire.Locator{})])
	return 1 + turn((c.round+offset)/wire.Round(turnRounds(c.cfg.Params)))
}

// sweptOnly reports a key that a request asks for, but not for the gossip table. The node's own key is never
// such a one: an older stamp would hide a twin's.
func (c *Cache) sweptOnly(f *fetch, key keys.NetPk) bool {
	return key != c.cfg.Self && f.request.Sweep.Covers(&key) && c.cfg.Score(f.request.Seeds[0], key) > f.maxScore
}

// checkDelivered marks the delivered records that may stand in later. No honest responder holds a
// forgery, so one spoils its whole delivery, and nothing is checked twice.
func (c *Cache) checkDelivered(f *fetch) {
	var drafts []*draft
	var records []*wire.NetRecord
	for i := range f.drafts {
		d := &f.drafts[i]
		if f.wants[i]&wantRecord != 0 && d.record != nil && c.sweptOnly(f, d.record.NetPk) {
			drafts = append(drafts, d)
			records = append(records, d.record)
		}
	}
	signed := len(records) > 0 && c.cfg.AllSigned(records)
	for _, d := range drafts {
		d.checked = signed
	}
}

// standIn returns nil if the profile has no stamp that may stand in.
func (c *Cache) standIn(p *profile) *wire.NetRecord {
	current := c.turnOf(p.record.NetPk)
	roundEnd := c.cfg.RoundStart(c.round + 1)
	oldest := roundEnd.Add(-c.cfg.RecordExpiry).Unix()
	for i := range p.stamps {
		held := &p.stamps[i].value
		if held.standsIn == current && oldest <= held.Timestamp && held.Timestamp <= roundEnd.Unix() {
			record := p.record.Stamped(held.Stamp)
			record.StandsIn = true
			return record
		}
	}
	return nil
}
