package core

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/recipients"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// reservationAndCall returns a staker's two requests to node 0 under one commitment.
func reservationAndCall(from, n, position int, salt wire.Salt, at time.Time) (reservation, call *wire.Request) {
	leaves := append(make([]keys.NetPk, position), salt.Blind(key(0)), key(0))
	tree := recipients.Commit(NewSize(4, uint64(n)).Quota, leaves)
	under := func(position int) *wire.Request {
		r := request(from, n, at)
		r.Credentials.Commit.ReqCom, r.Credentials.Opening = tree.ReqCom(), tree.Open(position)
		return r
	}
	reservation, call = under(position), under(position+1)
	reservation.Reservation = &salt
	return reservation, call
}

func TestOnlyTheFirstPositionsReserveAPlace(t *testing.T) {
	const n = 10_000
	nd := startedNode(n)
	for position, want := range map[int]wire.Refusal{0: wire.Accepted, 7: wire.Accepted, 8: wire.OverQuota, 398: wire.OverQuota} {
		reservation, _ := reservationAndCall(1+position, n, position, wire.Salt{1}, begin)
		require.Equal(t, &wire.Response{Refusal: want}, nd.ask(begin, from(1+position), reservation))
	}
	require.Equal(t, []int{1, 8}, indices(nd.ReservationHolders()))

	// A position holds either a reservation or a call, and cannot be opened as the other.
	reservation, call := reservationAndCall(20, n, 0, wire.Salt{1}, begin)
	call.Reservation, reservation.Reservation = reservation.Reservation, nil
	require.Equal(t, wire.BadOpening, nd.ask(begin, from(20), reservation).Refusal)
	require.Equal(t, wire.BadOpening, nd.ask(begin, from(20), call).Refusal)

	unstaked, _ := reservationAndCall(21, n, 0, wire.Salt{1}, begin)
	unstaked.Credentials.Record.StakeProof = forged
	require.Equal(t, wire.BadStakeProof, nd.ask(begin, from(21), unstaked).Refusal)
	require.Len(t, nd.ReservationHolders(), 2)
}

func TestAReservationAndAHeartbeatAreEachTakenOnce(t *testing.T) {
	nd := startedNode(10)
	reservation, call := reservationAndCall(1, 10, 0, wire.Salt{1}, begin)
	for _, want := range []wire.Refusal{wire.Accepted, wire.Duplicate} {
		require.Equal(t, want, nd.ask(begin, from(1), reservation).Refusal)
		require.Equal(t, want, nd.ask(begin, from(1), call).Refusal)
	}
}

func TestReservationsUnderASecondCommitmentCostTheStake(t *testing.T) {
	first, _ := reservationAndCall(1, 10, 0, wire.Salt{1}, begin)
	second, secondCall := reservationAndCall(1, 10, 0, wire.Salt{2}, begin)
	for _, again := range []*wire.Request{second, secondCall} {
		nd := startedNode(10)
		nd.ask(begin, from(1), first)
		relayed := nd.ask(begin, from(2), request(2, 10, begin)).Records[0].Commits
		require.Equal(t, []*wire.Commit{first.Credentials.Commit}, relayed, "so that others can catch it too")
		require.Equal(t, wire.Denied, nd.ask(begin, from(1), again).Refusal)
		require.Len(t, nd.TakeEvents().Denied, 1)
		require.Empty(t, nd.ReservationHolders())
	}
}

func TestReservationsAreBoundedLatestFirstAndExpire(t *testing.T) {
	const n = 10_000
	nd, random := startedNode(n), rand.New(rand.NewPCG(1, 1))
	for staker := 1; staker <= 2*maxReservations; staker++ {
		reservation, _ := reservationAndCall(staker, n, 0, wire.Salt{1}, begin)
		require.Equal(t, wire.Accepted, nd.ask(begin, from(staker), reservation).Refusal)
	}
	require.InDelta(t, 0.005*2*maxReservations, len(nd.witnessed.entries), 8, "few are relayed from outside the slice, and some are")
	require.Len(t, nd.ReservationHolders(), maxReservations)
	require.Equal(t, key(2*maxReservations), nd.ReservationHolders()[0].NetPk)

	nd.BeginRound(begin.Add(16*roundLength), entropy(random), nil)
	require.Len(t, nd.ReservationHolders(), maxReservations)
	nd.BeginRound(begin.Add(17*roundLength), entropy(random), nil)
	require.Empty(t, nd.ReservationHolders())
}

func TestReservationsComeOutOfTheQuotaAndShowInNoOtherLeaf(t *testing.T) {
	s := newSubject(10_000)
	s.EnableReservations()
	s.hear(3, 10_000, all)
	require.Len(t, s.plan.Reservations, 8)
	require.LessOrEqual(t, len(s.plan.Calls), 392)

	unused := s.plan.Recipients()
	s.plan.Reservations[0].To = key(5)
	used := s.plan.Recipients()
	require.Equal(t, unused[1:], used[1:])
	distinct := map[keys.NetPk]bool{{}: true, key(5): true}
	for _, leaf := range used[:8] {
		distinct[leaf] = true
	}
	require.Len(t, distinct, 10, "a recipient could guess an unsalted leaf from its hash")
}
