package core

import (
	"math/bits"
	"slices"
)

// scoreIndex finds a table's entry by its score, in a fifth of a map's memory. It is a hash table with linear probing.
// A score is already a keyed hash, so its low bits choose the cell.
//
// Nothing is deleted. A cell whose position has since gone to another entry only costs a comparison.
type scoreIndex struct {
	cells []uint16 // a position in the table plus 1, or 0
	used  int
}

// reset empties the index, and sizes it for that many entries.
func (x *scoreIndex) reset(entries int) {
	size := 1 << bits.Len(uint(4*entries))
	x.cells = slices.Grow(x.cells[:0], size)[:size]
	x.used = 0
	clear(x.cells)
}

func (x *scoreIndex) find(entries []entry, score uint64) int {
	if len(x.cells) == 0 {
		return -1
	}
	mask := uint64(len(x.cells) - 1)
	for cell := score; x.cells[cell&mask] != 0; cell++ {
		position := int(x.cells[cell&mask]) - 1
		if position < len(entries) && entries[position].score == score {
			return position
		}
	}
	return -1
}

func (x *scoreIndex) add(entries []entry, position int) {
	if x.used < len(x.cells)/2 {
		x.place(entries[position].score, position)
		return
	}
	clear(x.cells)
	x.used = 0
	for position := range entries {
		x.place(entries[position].score, position)
	}
}

func (x *scoreIndex) place(score uint64, position int) {
	mask := uint64(len(x.cells) - 1)
	for x.cells[score&mask] != 0 {
		score++
	}
	x.cells[score&mask] = uint16(position + 1)
	x.used++
}
