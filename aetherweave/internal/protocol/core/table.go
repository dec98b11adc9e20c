package core

import (
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// entry is one key's record in a table. It is kept small, since its size decides how fast ten thousand simulated nodes
// run.
type entry struct {
	record *wire.NetRecord
	score  uint64
	// signed is the record's timestamp.
	signed int64
	// commits stays empty in the private table.
	commits roundCommits
	// heard is set when a peer has shown this key in this round, and its record is fresh.
	heard bool
	// counts is set if such a record cited the root whose stakes count in n.
	counts bool
	// told is set once a response has shown this key in this round.
	told bool
	// former is set while the record that is held cites another root.
	former bool
}

// outranks reports whether a full table keeps e rather than other, where both are in the slice. Records under the
// active root come first, so that stakes which have left cannot crowd out those that count in n.
func (e *entry) outranks(other *entry) bool {
	if e.former != other.former {
		return other.former
	}
	return e.score < other.score
}

// table holds verified records: the current seed's slice, and in the room that this leaves, what
// remains of earlier slices.
type table struct {
	crypto   Crypto
	seed     wire.Seed
	maxScore uint64
	capacity int
	// root is zero in a table that ranks all records alike.
	root staketree.Root

	entries []entry
	// keys holds the entries' keys in one array, because every request scans them.
	keys []keys.NetPk
	// index finds entries by score, which every lookup has at hand. Of two keys with one score, only the first gets in.
	index scoreIndex
	// leftovers are the scores outside the slice, in rising order. Some may have left the table.
	leftovers []uint64
}

// reseed starts a new slice, keeping the records that keep approves.
func (t *table) reseed(seed wire.Seed, size Size, keep func(*wire.NetRecord) bool) {
	t.seed = seed
	t.maxScore = size.MaxScore
	t.capacity = size.Capacity

	// The entries that stay are moved up within the same arrays.
	old := t.entries
	oldKeys := t.keys
	t.entries = t.entries[:0]
	t.keys = t.keys[:0]
	t.leftovers = t.leftovers[:0]
	t.index.reset(max(t.capacity, len(old)))
	for i, e := range old {
		e.score = t.score(oldKeys[i])
		e.heard = false
		e.counts = false
		e.told = false
		e.former = e.record.StakeRoot != t.root
		if t.positionOf(e.score) >= 0 || !keep(e.record) {
			continue
		}
		t.entries = append(t.entries, e)
		t.keys = append(t.keys, oldKeys[i])
		t.index.add(t.entries, len(t.entries)-1)
		if e.score > t.maxScore {
			t.leftovers = append(t.leftovers, e.score)
		}
	}
	clear(old[len(t.entries):])
	slices.Sort(t.leftovers)
	for len(t.entries) > t.capacity {
		t.removeAt(t.lowestRanked())
	}
}

func (t *table) score(key keys.NetPk) uint64 { return t.crypto.Score(t.seed, key) }

func (t *table) appendScores(scores []uint64, records []wire.PeerRecord) []uint64 {
	scores = slices.Grow(scores, len(records))
	for i := range records {
		scores = append(scores, t.score(records[i].Record.NetPk))
	}
	return scores
}

// positionOf returns the position of the entry with that score, or -1 if there is none.
func (t *table) positionOf(score uint64) int { return t.index.find(t.entries, score) }

// get returns a key's entry, or nil. The result is valid until the next put or remove.
func (t *table) get(key keys.NetPk) *entry { return t.find(&key, t.score(key)) }

func (t *table) find(key *keys.NetPk, score uint64) *entry {
	position := t.positionOf(score)
	if position < 0 || t.keys[position] != *key {
		return nil
	}
	return &t.entries[position]
}

// put merges a record with the one held, or adds it if it is in the slice. In a full table the
// lowest rank makes way. It returns the key's entry, if there is one afterwards.
func (t *table) put(record *wire.NetRecord) *entry {
	score := t.score(record.NetPk)
	position := t.positionOf(score)
	switch {
	case position >= 0:
		return t.renew(position, record)
	case score > t.maxScore || t.capacity == 0:
		return nil
	}
	return t.add(entry{record: record, score: score, signed: record.Timestamp, former: record.StakeRoot != t.root})
}

// renew keeps the later of two records.
func (t *table) renew(position int, record *wire.NetRecord) *entry {
	if t.keys[position] != record.NetPk {
		return nil
	}
	held := &t.entries[position]
	if record.Timestamp > held.signed {
		held.record = record
		held.signed = record.Timestamp
		held.former = record.StakeRoot != t.root
	}
	return held
}

func (t *table) add(added entry) *entry {
	position := len(t.entries)
	if position < t.capacity {
		t.entries = append(t.entries, entry{})
		t.keys = append(t.keys, keys.NetPk{})
	} else {
		position = t.lowestRanked()
		lowest := &t.entries[position]
		if lowest.score <= t.maxScore && lowest.outranks(&added) {
			return nil
		}
	}
	t.entries[position] = added
	t.keys[position] = added.record.NetPk
	t.index.add(t.entries, position)
	return &t.entries[position]
}

// lowestRanked returns the position of the entry that is to make way. If that is a leftover, it is taken off the list
// of leftovers, so the caller must then replace or remove it.
func (t *table) lowestRanked() (position int) {
	for last := len(t.leftovers) - 1; last >= 0; last-- {
		position := t.positionOf(t.leftovers[last])
		t.leftovers = t.leftovers[:last]
		if position >= 0 {
			return position
		}
	}
	for i := range t.entries {
		if t.entries[position].outranks(&t.entries[i]) {
			position = i
		}
	}
	return position
}

func (t *table) remove(key keys.NetPk) {
	if held := t.get(key); held != nil {
		t.removeAt(t.positionOf(held.score))
	}
}

func (t *table) removeAt(position int) {
	last := len(t.entries) - 1
	t.entries[position] = t.entries[last]
	t.keys[position] = t.keys[last]
	t.entries = slices.Delete(t.entries, last, last+1)
	t.keys = t.keys[:last]
	if position < last {
		t.index.add(t.entries, position)
	}
}

func (t *table) records() []*wire.NetRecord {
	records := make([]*wire.NetRecord, len(t.entries))
	for i := range t.entries {
		records[i] = t.entries[i].record
	}
	return records
}

// best returns up to limit records that keep approves, lowest score first.
func (t *table) best(limit int, keep func(*wire.NetRecord) bool) []*wire.NetRecord {
	scores := make([]uint64, len(t.entries))
	for i := range t.entries {
		scores[i] = t.entries[i].score
	}
	slices.Sort(scores)
	best := make([]*wire.NetRecord, 0, min(limit, len(scores)))
	for _, score := range scores {
		record := t.entries[t.positionOf(score)].record
		if len(best) < limit && keep(record) {
			best = append(best, record)
		}
	}
	return best
}

// heard counts the slice's keys that were heard in this round: those that count in n, and all.
func (t *table) heard() (counted, all int) {
	for i := range t.entries {
		e := &t.entries[i]
		if !t.heardInSlice(e) {
			continue
		}
		all++
		if e.counts {
			counted++
		}
	}
	return counted, all
}

// appendHeard appends the records of the slice's keys that were heard in this round.
func (t *table) appendHeard(records []*wire.NetRecord) []*wire.NetRecord {
	for i := range t.entries {
		if e := &t.entries[i]; t.heardInSlice(e) {
			records = append(records, e.record)
		}
	}
	return records
}

func (t *table) heardInSlice(e *entry) bool { return e.heard && e.score <= t.maxScore }
