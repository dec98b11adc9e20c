package catchup

import (
	"context"
	"maps"
	"slices"
	"time"
)

const (
	// maxColumnsHeld bounds the sidecars in memory, counted in columns of one batch. Each takes about 2 MB.
	maxColumnsHeld = 128
	// sidecarsPerRequest bounds one request. It spreads a large batch's columns over several peers, even if one peer
	// has them all.
	sidecarsPerRequest = 256
)

func methodFor(column Column) Method {
	if column == AllBlobs {
		return BlobsByRange
	}
	return ColumnsByRange
}

// sidecarSlots returns the slots from a batch's first block to its last.
func (b *batch) sidecarSlots() Range {
	return Range{From: b.segment.First.Slot, To: b.segment.Last.Slot + 1}
}

// askForSidecars requests the columns that an accepted batch still needs, each from the best ready peer that has it. It
// also renews the batch's activeAt for as long as waiting is worthwhile.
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
		} else if slices.ContainsFunc(holders, func(r *peerRecord) bool { return r.rank(methodFor(column)) >= failedChosen }) {
			// A good peer will be free soon.
			b.activeAt = time.Now()
		}
		needed -= len(columns)
		open = filter(open, func(other Column) bool { return other != column && !slices.Contains(columns, other) })
	}
}

// wantedColumns returns the columns to ask for, and how many of them are needed. Usually those are the missing columns.
// If no supplier has one of them, any columns will do that are enough to rebuild it.
func wantedColumns(b *batch, missing []Column, suppliers []*peerRecord) (columns []Column, needed int) {
	available := func(column Column) bool {
		return slices.ContainsFunc(suppliers, func(r *peerRecord) bool { return r.offers(column) })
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

// suppliersOf returns the peers that should have a batch's blocks, and therefore its sidecars.
func (s *Syncer) suppliersOf(b *batch) []*peerRecord {
	// A peer's status can be half an epoch old, so its reported head may be up to an epoch before the batch's last
	// block.
	since := b.segment.Last.Slot.FlooredSubSlot(s.SlotsPerEpoch)
	return filter(s.view.connected, func(r *peerRecord) bool { return r.heard() && r.Head.Slot >= since && !b.lackSidecars[r] })
}

// holdersOf returns the suppliers that can be asked for one column of a batch.
func holdersOf(b *batch, column Column, suppliers []*peerRecord) []*peerRecord {
	return serving(b.segment.First.Slot, filter(suppliers, func(r *peerRecord) bool { return r.offers(column) }))
}

// offers reports whether a peer keeps a column and is not backing off.
func (r *peerRecord) offers(column Column) bool {
	return (column == AllBlobs || r.Custody[column]) && !r.byMethod[methodFor(column)].backingOff()
}

func readyForSidecars(holders []*peerRecord, b *batch, column Column) []*peerRecord {
	return filter(holders, func(r *peerRecord) bool {
		return r.byMethod[methodFor(column)].state(b.sidecarSlots().count(), 1) == ready
	})
}

// columnsFor picks the columns of one request: the first of the list, and as many others as the peer has and its rate
// limit allows.
func columnsFor(r *peerRecord, b *batch, columns []Column, most int) []Column {
	method := methodFor(columns[0])
	columns = filter(columns, func(column Column) bool { return r.offers(column) && methodFor(column) == method })
	affordable := min(r.byMethod[method].remaining(), sidecarsPerRequest) / b.sidecarSlots().count()
	return columns[:min(len(columns), most, max(int(affordable), 1))]
}

func (s *Syncer) requestSidecars(ctx context.Context, b *batch, r *peerRecord, columns []Column) *request {
	for _, column := range columns {
		b.columns[column] = true
	}
	q := &request{purpose: forSidecars, method: methodFor(columns[0]), to: r, batch: b, slots: b.sidecarSlots(), columns: columns}
	s.send(ctx, q, func(*Segment) {
		q.methodState().succeed()
		b.activeAt = time.Now()
		// If a hedge for only some of a request's columns wins, the whole request is cancelled as slow. Its other
		// columns are requested again.
		s.cancelRival(q)
	})
	return q
}

// noteLackingSidecars handles an answer that lacks sidecars. It lowers the peer's rank, but does not back the peer off.
// Otherwise one block with withheld sidecars would leave the node without peers for the honest blocks. If the peer is a
// chosen one and chosen peers have voted for the batch, that vote is contested.
func (s *Syncer) noteLackingSidecars(q *request) {
	maps.DeleteFunc(q.batch.lackSidecars, func(r *peerRecord, _ bool) bool { return !r.connected })
	q.batch.lackSidecars[q.to] = true
	q.methodState().failures++
	if isChosen(q.to) && q.batch.vote.byChosen() {
		s.contest(q.batch)
	}
}
