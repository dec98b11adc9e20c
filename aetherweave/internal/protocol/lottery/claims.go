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
func (l *Lottery) chooseClaims() (claims []keys.NetPk) {
	size := l.status.Size
	halfLife := wire.Round(size.ClaimRounds() / 2)
	byClaim := func(a, b *place) int { return cmp.Compare(a.claimedIn, b.claimedIn) }
	// Of the winners that have had no reservation, the newest ticket goes first, since it will last longest.
	newestFirst := slices.Clone(l.places)
	slices.Reverse(newestFirst)
	slices.SortStableFunc(newestFirst, byClaim)
	for _, p := range newestFirst {
		refused := p.state != connected && p.use != unsuitable
		if len(claims) < size.ClaimPositions() && (refused || p.claimedIn+halfLife <= l.round || p.claimedIn > l.round) {
			claims = append(claims, p.key())
		}
	}
	return claims
}

// CancelReservations drops this round's reservations, because the node has not committed after all. Call it before
// Next.
func (l *Lottery) WithdrawClaims() { l.claims = nil }

func (l *Lottery) takeClaim(p *place) bool {
	i := slices.Index(l.claims, p.key())
	if i >= 0 {
		l.claims = slices.Delete(l.claims, i, i+1)
		p.claimedIn = l.round
	}
	return i >= 0
}
