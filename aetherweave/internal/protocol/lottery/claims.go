package lottery

import (
	"cmp"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// chooseClaims serves the winners that have no link, or whose claim is half spent. The one that has waited longest
// goes first, so that winners which refuse on purpose cannot use up the positions.
func (l *Lottery) chooseClaims() (claims []keys.NetPk) {
	size := l.status.Size
	halfLife := wire.Round(size.ClaimRounds() / 2)
	byClaim := func(a, b *place) int { return cmp.Compare(a.claimedIn, b.claimedIn) }
	for _, p := range slices.SortedStableFunc(slices.Values(l.places), byClaim) {
		refused := p.state != connected && p.use != unsuitable
		if len(claims) < size.ClaimPositions() && (refused || p.claimedIn+halfLife <= l.round || p.claimedIn > l.round) {
			claims = append(claims, p.key())
		}
	}
	return claims
}

// WithdrawClaims tells that the round has no commitment after all. It must come before Next.
func (l *Lottery) WithdrawClaims() { l.claims = nil }

func (l *Lottery) takeClaim(p *place) bool {
	i := slices.Index(l.claims, p.key())
	if i >= 0 {
		l.claims = slices.Delete(l.claims, i, i+1)
		p.claimedIn = l.round
	}
	return i >= 0
}
