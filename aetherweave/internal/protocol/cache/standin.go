package cache

import (
	"encoding/binary"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A sweep's records are never relayed, so an older stamp does for them as well as the latest. Each key has
// turns of several sweeps, and a stamp that was fetched in a turn stands in for the later ones of that turn.
// Its signature must hold, or a forgery would hide the real thing.

// LongestTurn is the turn of the default expiry, in sweeps. For so long can a liar pass off a staker that has gone as
// one that is there. That is half of the time for which the pool keeps such a staker anyway, and the lottery's bound
// does not depend on it.
const LongestTurn = core.Window / 2

// turn numbers the periods in which a key's stamp is fetched once, from 1.
type turn uint64

type stamp struct {
	wire.Stamp
	// standsIn is the turn in which it was fetched and checked, or 0.
	standsIn turn
}

// turnRounds is how long a turn is. A stamp that was fresh at its beginning may still stand in at its end.
func (c *Cache) turnRounds() int {
	life := int(c.cfg.StandInLife(c.network) / c.cfg.RoundLength)
	return min(max(life-core.FreshRounds+1, 1), LongestTurn*c.network.SweepRounds(c.cfg.Mode))
}

// turnOf staggers the keys, so that every round fetches as many stamps.
func (c *Cache) turnOf(key keys.NetPk) turn {
	offset := wire.Round(binary.LittleEndian.Uint16(key[len(wire.Locator{}):]))
	return 1 + turn((c.round+offset)/wire.Round(c.turnRounds()))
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
	oldest := roundEnd.Add(-c.cfg.StandInLife(c.network)).Unix()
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
