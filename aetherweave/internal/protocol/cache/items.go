package cache

import (
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// item is something with the round in which it was last announced.
type item[Value any] struct {
	value Value
	used  wire.Round
}

// unusedFor also holds for what was used in the future, since the clock has been set back.
func (i *item[Value]) unusedFor(rounds, now wire.Round) bool {
	return i.used+rounds < now || i.used > now
}

// items is in the order of their arrival.
type items[Value any] []item[Value]

// find marks what it finds as used. The result is valid until the next change.
func (l items[Value]) find(round wire.Round, matches func(*Value) bool) *Value {
	for i := len(l) - 1; i >= 0; i-- {
		if matches(&l[i].value) {
			l[i].used = round
			return &l[i].value
		}
	}
	return nil
}

// add drops the least recently used at the limit.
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

// drop gives back the room too, since every key needs more of it now and then.
func (l *items[Value]) drop(goes func(item[Value]) bool) {
	kept := slices.DeleteFunc(*l, goes)
	if len(kept) < len(*l) {
		*l = append(items[Value](nil), kept...)
	}
}
