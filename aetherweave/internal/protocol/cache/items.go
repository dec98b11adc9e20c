package cache

import (
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// item is a cached value, with the round in which it was last announced.
type item[Value any] struct {
	value Value
	used  wire.Round
}

// unusedFor reports whether the item has not been used for that many rounds. An item from a future round counts as
// unused too, since the clock has been set back.
func (i *item[Value]) unusedFor(rounds, now wire.Round) bool {
	return i.used+rounds < now || i.used > now
}

// items is a list of cached values, in the order of their arrival.
type items[Value any] []item[Value]

// find returns the latest value that matches, and marks it as used. The result is valid until the list changes.
func (l items[Value]) find(round wire.Round, matches func(*Value) bool) *Value {
	for i := len(l) - 1; i >= 0; i-- {
		if matches(&l[i].value) {
			l[i].used = round
			return &l[i].value
		}
	}
	return nil
}

// add appends a value. If the list is at its limit, it first drops the least recently used one.
func (l *items[Value]) add(round wire.Round, value Value, limit int) {
	if len(*l) >= limit {
		stalest := 0
		for i := range *l {
			if (*l)[i].used < (*l)[stalest].used {
				stalest = i
			}
		}
		*l = slices.Delete(*l, stalest, stalest+1)
	}
	*l = append(*l, item[Value]{value: value, used: round})
}

func (l *items[Value]) dropUnusedFor(rounds, now wire.Round) {
	l.drop(func(held item[Value]) bool { return held.unusedFor(rounds, now) })
}

// drop removes the items for which goes is true. It also frees their memory, since otherwise every key would come to
// keep the longest list that it has ever needed.
func (l *items[Value]) drop(goes func(item[Value]) bool) {
	kept := slices.DeleteFunc(*l, goes)
	if len(kept) < len(*l) {
		*l = append(items[Value](nil), kept...)
	}
}
