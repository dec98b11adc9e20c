package cache

import (
	"encoding/binary"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A sweep's records are never relayed, so an older stamp serves them as well as the latest. Time is therefore cut into
// turns of several sweeps for each key. A stamp that was fetched in a turn stands in for the later stamps of that turn.
// Its signature must be checked first, or a forgery would hide the real record.

// LongestTurn is the length of a turn at the default record expiry, in sweeps. For that long, a liar can make a staker
// that has gone seem present. The pool keeps such a staker for twice as long anyway, and the lottery's bound does not
// depend on this length.
const LongestTurn = core.Window / 2

// turn numbers the periods in which a key's stamp is fetched once, from 1.
type turn uint64

type stamp struct {
	wire.Stamp
	// standsIn is the turn in which the stamp was fetched and checked, or 0.
	standsIn turn
}

// turnRounds returns the length of a turn. It is short enough that a stamp which was fresh at the turn's beginning may
// still stand in at its end.
func (c *Cache) turnRounds() int {
	life := int(c.cfg.StandInLife(c.network) / c.cfg.RoundLength)
	return min(max(life-core.FreshRounds+1, 1), LongestTurn*c.network.SweepRounds(c.cfg.Mode))
}

// turnOf returns a key's current turn. The keys' turns are staggered, so that every round fetches equally many stamps.
func (c *Cache) turnOf(key keys.NetPk) turn {
	offset := wire.Round(binary.LittleEndian.Uint16(key[len(wire.Locator{}):]))
	return 1 + turn((c.round+offset)/wire.Round(c.turnRounds()))
}

// sweptOnly reports whether a request asks for a key only by its sweep, and not for the gossip table. It is false for
// the node's own key, since an older stamp would hide a twin's.
func (c *Cache) sweptOnly(f *fetch, key keys.NetPk) bool {
	return key != c.cfg.Self && f.request.Sweep.Covers(&key) && c.cfg.Score(f.request.Seeds[0], key) > f.maxScore
}

// checkDelivered verifies the signatures of the delivered records that may stand in later, and marks them. One forgery
// leaves all of them unmarked, since no honest responder holds a forgery. So no signature is checked twice.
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

// standIn returns the profile's record with a stamp that may stand in, or nil if there is no such stamp.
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
