package catchup

import (
	"context"
	"maps"
	"slices"
	"time"
)

const (
	// maxColumnsHeld bounds the sidecars in memory. One column of one batch takes about 2 MB.
	maxColumnsHeld = 128
	// sidecarsPerRequest spreads a large batch's columns over several peers, even if one has them all.
	sidecarsPerRequest = 256
)

func methodFor(column Column) Method {
	if column == AllBlobs {
		return BlobsByRange
	}
	return ColumnsByRange
}

// sidecarSlots are those from a batch's first block to its last.
func (b *batch) sidecarSlots() Range {
	return Range{From: b.segment.First.Slot, To: b.segment.Last.Slot + 1}
}

func (s *Syncer) askForSidecars(ctx context.Context, b *batch) {
	var asked []Column
	for _, q := range s.requestsFor(b, forSidecars) {
		asked = append(asked, q.columns...)
		if q.meter.received() > 0 {
			b.activeAt = time.Now()
		}
	}
	missing := b.segment.Missing()
	if len(missing) == 0 || !s.mayDownload() {
		b.activeAt = time.Now()
		return
	}
	suppliers := s.suppliersOf(b)
	wanted, needed := wantedColumns(b, missing, suppliers)
	open := filter(wanted, func(column Column) bool { return !slices.Contains(asked, column) })
	needed -= len(wanted) - len(open)

	for len(open) > 0 && needed > 0 && s.mayDownload() {
		column := open[0]
		holders := holdersOf(b, column, suppliers)
		var columns []Column
		if r := s.fastest(readyForSidecars(holders, b, column), methodFor(column)); r != nil {
			columns = columnsFor(r, b, open, needed)
			s.requestSidecars(ctx, b, r, columns)
		} else if slices.ContainsFunc(holders, func(r *record) bool { return r.rank(methodFor(column)) >= failedChosen }) {
			// A good peer will be free soon.
			b.activeAt = time.Now()
		}
		needed -= len(columns)
		open = filter(open, func(other Column) bool { return other != column && !slices.Contains(columns, other) })
	}
}

// wantedColumns returns the columns to ask for, and how many of them are needed.
// Those are the missing ones. If nobody has one of them, any columns will do that are enough to rebuild it.
func wantedColumns(b *batch, missing []Column, suppliers []*record) (columns []Column, needed int) {
	available := func(column Column) bool {
		return slices.ContainsFunc(suppliers, func(r *record) bool { return r.offers(column) })
	}
	if !slices.ContainsFunc(missing, func(column Column) bool { return column != AllBlobs && !available(column) }) {
		return missing, len(missing)
	}
	substitutes, needed := b.segment.Substitutes()
	substitutes = filter(substitutes, available)
	if len(substitutes) < needed {
		return missing, len(missing)
	}
	return substitutes, needed
}

// suppliersOf returns the peers that should have a batch's blocks, and so their sidecars.
func (s *Syncer) suppliersOf(b *batch) []*record {
	// A peer's status can be half an epoch old.
	since := b.segment.Last.Slot.FlooredSubSlot(s.SlotsPerEpoch)
	return filter(s.view.connected, func(r *record) bool { return r.heard() && r.Head.Slot >= since && !b.lackSidecars[r] })
}

func holdersOf(b *batch, column Column, suppliers []*record) []*record {
	return serving(b.segment.First.Slot, filter(suppliers, func(r *record) bool { return r.offers(column) }))
}

// offers reports a peer that keeps a column, and is not backing off.
func (r *record) offers(column Column) bool {
	return (column == AllBlobs || r.Custody[column]) && !r.services[methodFor(column)].backingOff()
}

func readyForSidecars(holders []*record, b *batch, column Column) []*record {
	return filter(holders, func(r *record) bool {
		return r.services[methodFor(column)].state(b.sidecarSlots().count(), 1) == ready
	})
}

// columnsFor returns the first of the columns, and as many others as the peer has and will serve with it.
func columnsFor(r *record, b *batch, columns []Column, most int) []Column {
	method := methodFor(columns[0])
	columns = filter(columns, func(column Column) bool { return r.offers(column) && methodFor(column) == method })
	affordable := min(r.services[method].left(), sidecarsPerRequest) / b.sidecarSlots().count()
	return columns[:min(len(columns), most, max(int(affordable), 1))]
}

func (s *Syncer) requestSidecars(ctx context.Context, b *batch, r *record, columns []Column) *request {
	for _, column := range columns {
		b.columns[column] = true
	}
	q := &request{purpose: forSidecars, method: methodFor(columns[0]), to: r, batch: b, slots: b.sidecarSlots(), columns: columns}
	s.send(ctx, q, func(*Segment) {
		q.service().succeed()
		b.activeAt = time.Now()
		// A hedge for only some of a request's columns has shown it to be slow. The others are asked for anew.
		s.cancelRival(q)
	})
	return q
}

// noteLackingSidecars lowers the peer's rank, and does not back it off.
// Otherwise one block whose sidecars are withheld would leave the node without peers for the honest ones.
func (s *Syncer) noteLackingSidecars(q *request) {
	maps.DeleteFunc(q.batch.lackSidecars, func(r *record, _ bool) bool { return !r.connected })
	q.batch.lackSidecars[q.to] = true
	q.service().failures++
	if isChosen(q.to) && q.batch.vote.byChosen() {
		s.contest(q.batch)
	}
}
