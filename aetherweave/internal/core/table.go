package core

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/wire"
)

type entry struct {
	// key is the record's. Every request scans the table, and a copy here spares a cache miss.
	key    keys.NetPk
	record *wire.NetRecord
	score  uint64
	// heard is set when a peer has shown this key in this round, and its record is fresh.
	heard bool
}

// table holds verified records: the current seed's slice, and in the room that this leaves, what
// remains of earlier slices.
type table struct {
	seed     wire.Seed
	maxScore uint64
	capacity int

	entries []entry
	index   map[keys.NetPk]int
	// arrange leaves the entries in falling order of score, and put overwrites them in that order.
	// next is the first that it has not.
	next int
}

// reseed starts a new slice, keeping the records that keep approves.
func (t *table) reseed(seed wire.Seed, size Size, crypto Crypto, keep func(*wire.NetRecord) bool) {
	t.seed, t.maxScore, t.capacity = seed, size.MaxScore, size.Capacity
	t.entries = slices.DeleteFunc(t.entries, func(e entry) bool { return !keep(e.record) })
	for i, e := range t.entries {
		t.entries[i] = entry{key: e.key, record: e.record, score: crypto.Score(seed, e.key)}
	}
	t.arrange()
}

func (t *table) arrange() {
	slices.SortFunc(t.entries, func(a, b entry) int { return cmp.Compare(b.score, a.score) })
	t.entries = slices.Delete(t.entries, 0, max(len(t.entries)-t.capacity, 0))
	if t.index == nil {
		t.index = make(map[keys.NetPk]int, t.capacity)
	}
	clear(t.index)
	for i, e := range t.entries {
		t.index[e.key] = i
	}
	t.next = 0
}

// get's result is valid until the next put or remove.
func (t *table) get(key keys.NetPk) *entry {
	if i, ok := t.index[key]; ok {
		return &t.entries[i]
	}
	return nil
}

// put merges a record with the one held, or adds it if it is in the slice. In a full table the
// highest score makes way. It returns the key's entry, if there is one afterwards.
func (t *table) put(record *wire.NetRecord, score uint64) *entry {
	if held := t.get(record.NetPk); held != nil {
		if record.Timestamp > held.record.Timestamp {
			held.record = record
		}
		return held
	}
	if score > t.maxScore || t.capacity == 0 {
		return nil
	}
	slot := len(t.entries)
	if slot < t.capacity {
		t.entries = append(t.entries, entry{})
	} else {
		if slot = t.highest(); t.entries[slot].score <= score {
			return nil
		}
		delete(t.index, t.entries[slot].key)
	}
	t.entries[slot], t.index[record.NetPk] = entry{key: record.NetPk, record: record, score: score}, slot
	return &t.entries[slot]
}

func (t *table) highest() (slot int) {
	if t.next < len(t.entries) && t.entries[t.next].score > t.maxScore {
		t.next++
		return t.next - 1
	}
	for i, e := range t.entries {
		if e.score > t.entries[slot].score {
			slot = i
		}
	}
	return slot
}

func (t *table) remove(key keys.NetPk) {
	if i, ok := t.index[key]; ok {
		t.entries = slices.Delete(t.entries, i, i+1)
		t.arrange()
	}
}

func (t *table) records() []*wire.NetRecord {
	records := make([]*wire.NetRecord, len(t.entries))
	for i, e := range t.entries {
		records[i] = e.record
	}
	return records
}

// best returns up to limit records that keep approves, lowest score first.
func (t *table) best(limit int, keep func(*wire.NetRecord) bool) []*wire.NetRecord {
	t.arrange()
	var best []*wire.NetRecord
	for _, e := range slices.Backward(t.entries) {
		if len(best) < limit && keep(e.record) {
			best = append(best, e.record)
		}
	}
	return best
}

// heard counts the slice's keys that were heard in this round.
func (t *table) heard() (count int) {
	for _, e := range t.entries {
		if e.heard && e.score <= t.maxScore {
			count++
		}
	}
	return count
}
