package lottery

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// chooseReservations picks the winners that get this round's reservations. A winner needs one if it has no link, or if
// its last reservation is half spent. The winner that has waited longest goes first, so that winners which refuse on
// purpose cannot use up the positions.
func (l *Lottery) chooseReservations() (reservations []keys.NetPk) {
	size := l.status.Size
	halfLife := wire.Round(size.ClaimRounds() / 2)
	byLastReservation := func(a, b *place) int { return cmp.Compare(a.reservedIn, b.reservedIn) }
	// Of the winners that have had no reservation, the newest ticket goes first, since it will last longest.
	newestFirst := slices.Clone(l.places)
	slices.Reverse(newestFirst)
	slices.SortStableFunc(newestFirst, byLastReservation)
	for _, p := range newestFirst {
		refused := p.state != connected && p.use != unsuitable
		if len(reservations) < size.ClaimPositions() && (refused || p.reservedIn+halfLife <= l.round || p.reservedIn > l.round) {
			reservations = append(reservations, p.key())
		}
	}
	return reservations
}

// CancelReservations drops this round's reservations, because the node has not committed after all. Call it before
// Next.
func (l *Lottery) CancelReservations() { l.reservations = nil }

func (l *Lottery) takeReservation(p *place) bool {
	i := slices.Index(l.reservations, p.key())
	if i >= 0 {
		l.reservations = slices.Delete(l.reservations, i, i+1)
		p.reservedIn = l.round
	}
	return i >= 0
}
