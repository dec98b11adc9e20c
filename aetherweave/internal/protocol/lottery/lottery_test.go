package lottery

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	degree, tickets, life = 32, 34, 68
	step                  = 5 * time.Second
)

var (
	params     = core.Params{Theta: core.DefaultTheta, RoundLength: 2 * time.Minute}
	errRefused = errors.New("refused")
)

// world is a core whose pool has the keys from 0 to stakers, and the network around it.
type world struct {
	*Lottery
	secret  *rand.Rand
	stakers int
	status  core.Status
	denied  map[keys.NetPk]bool
	now     time.Duration

	// answer is the result of a dial, and cuts says whether a link ends now.
	answer   func(Dial) error
	cuts     func(keys.NetPk) bool
	dials    int
	reserved map[keys.NetPk]wire.Round
	retired  []keys.NetPk
}

func newWorld(stakers int) *world {
	return &world{
		Lottery: New(degree, params, Memory{}), secret: rand.New(rand.NewPCG(1, 1)), stakers: stakers,
		status: core.Status{Round: 1000, Size: core.NewSize(4, 1000), Pool: core.Coverage{Slices: 100, Turnout: 1, Weight: 1, Shortage: alarm.LowTurnout}},
		answer: func(Dial) error { return nil }, cuts: func(keys.NetPk) bool { return false },
		denied: map[keys.NetPk]bool{}, reserved: map[keys.NetPk]wire.Round{},
	}
}

func key(i int) (pk keys.NetPk) {
	binary.LittleEndian.PutUint32(pk[:], uint32(i))
	return pk
}

func index(pk keys.NetPk) int { return int(binary.LittleEndian.Uint32(pk[:])) }

func (w *world) Status() core.Status                         { return w.status }
func (w *world) IsDenied(pk keys.NetPk) bool                 { return w.denied[pk] }
func (*world) Follow([]*wire.NetRecord)                      {}
func (*world) Latest(record *wire.NetRecord) *wire.NetRecord { return record }

func (w *world) Draw(seed wire.Seed, taken func(keys.NetPk) bool) *wire.NetRecord {
	for _, i := range rand.New(rand.NewPCG(binary.LittleEndian.Uint64(seed[:]), 0)).Perm(w.stakers) {
		if !taken(key(i)) && !w.denied[key(i)] {
			return &wire.NetRecord{NetPk: key(i)}
		}
	}
	return nil
}

// run returns in how many of the rounds the alarm stood.
func (w *world) run(rounds int) (alarmed int) {
	for range rounds {
		w.status.Round++
		w.BeginRound(w, w.secret, true)
		if w.Cause() != alarm.None {
			alarmed++
		}
		for range params.RoundLength / step {
			w.work()
			w.now += step
		}
		w.work()
	}
	return alarmed
}

func (w *world) work() {
	work := w.Next(w.now)
	w.retired = append(w.retired, work.Retire...)
	for _, pk := range work.Reserve {
		w.reserved[pk] = w.status.Round
	}
	for _, dial := range work.Dial {
		w.dials++
		if dial.Reserve {
			w.reserved[dial.Key] = w.status.Round
		}
		w.Dialled(dial.Key, w.answer(dial))
	}
	for _, pk := range w.Peers() {
		if w.cuts(pk) {
			w.Lost(pk)
		}
	}
}

func (w *world) winners() (list []keys.NetPk) {
	for _, ticket := range w.Memory().Tickets {
		list = append(list, ticket.Winner.NetPk)
	}
	return list
}

func (w *world) restart() { w.Lottery = New(degree, params, w.Memory()) }

// leave lets the node have only that many links.
func (w *world) leave(links int) {
	w.answer = func(Dial) error { return nil }
	w.cuts = func(keys.NetPk) bool { return len(w.Peers()) > links }
}

func TestNoDialLostLinkOrRestartChangesAWinner(t *testing.T) {
	calm, harassed := newWorld(300), newWorld(300)
	chance := rand.New(rand.NewPCG(2, 2))
	harassed.answer = func(Dial) error { return []error{nil, errRefused, ErrUnsuitable}[chance.IntN(3)] }
	harassed.cuts = func(keys.NetPk) bool { return chance.IntN(4) == 0 }
	for round := range 3 * life {
		if round%7 == 0 {
			harassed.restart()
		}
		calm.run(1)
		harassed.run(1)
		require.Equal(t, calm.winners(), harassed.winners(), "round %d", round)
		require.Subset(t, harassed.winners(), harassed.Peers())
	}
	require.Len(t, calm.Peers(), tickets)
}

func TestATicketLastsAsLongAsItsPoolHasUpToTwiceTheirNumber(t *testing.T) {
	for slices, want := range map[uint32]int{0: shortestLife, 17: 17, 5000: life} {
		w := newWorld(2000)
		w.status.Pool.Slices = slices
		w.run(1)
		last := w.winners()[tickets-1]
		w.run(want - 1)
		require.NotNil(t, w.Winner(last), slices)
		w.run(1)
		require.Nil(t, w.Winner(last), slices)
		require.Len(t, w.retired, tickets)
		require.Equal(t, slices == 0, w.Doubtful())
	}
}

func TestAClockThatIsSetBackEndsNoTicketAndStopsNone(t *testing.T) {
	w := newWorld(2000)
	w.run(10)
	before := w.winners()
	w.status.Round -= 500
	w.run(1)
	require.Equal(t, before, w.winners())
	w.run(life)
	require.NotContains(t, w.winners(), before[tickets-1])
}

func TestInASmallNetworkEveryoneKeepsItsLink(t *testing.T) {
	w := newWorld(3)
	w.status.Pool.Slices = 1
	require.Zero(t, w.run(50))
	require.Len(t, w.Peers(), 3)
	require.Equal(t, 3, w.dials)
	require.Empty(t, w.retired)
}

func TestEmptyPlacesAndHiddenStakersSpendOneAllowance(t *testing.T) {
	for _, c := range []struct {
		links  int
		weight float64
		want   alarm.Cause
	}{
		{26, 1, alarm.None},
		{34, 0.76, alarm.None},
		{30, 0.86, alarm.None},
		{24, 1, alarm.Unconnected},
		{34, 0.7, alarm.LowTurnout},
		{27, 0.86, alarm.Unconnected},
	} {
		w := newWorld(300)
		w.status.Pool.Weight = c.weight
		w.leave(c.links)
		w.run(100)
		require.Equal(t, c.want, w.Cause(), c)
	}
}

func TestACutIsNoticedAsSoonAsItHasCostTheAllowance(t *testing.T) {
	for links, rounds := range map[int]int{0: 3, 1: 1, 11: 3, 18: 8} {
		w := newWorld(300)
		w.run(5)
		w.leave(links)
		require.Zero(t, w.run(rounds), links)
		require.Equal(t, 1, w.run(1), links)

		w.restart()
		require.Equal(t, 5, w.run(5), "a restart forgets nothing")
		w.leave(tickets)
		w.run(alarm.ConfirmationRounds + 2)
		require.Equal(t, alarm.None, w.Cause())
	}
}

// The attacker cuts deep for as long as it can stay unseen, lets the alarm end, and begins again.
func TestCutsBetweenAlarmsWinNoMoreThanTheBound(t *testing.T) {
	for _, pause := range []int{4, 10, 20} {
		w := newWorld(300)
		var inverse, quiet float64
		for round := range 600 {
			w.leave(tickets)
			if round%(pause+3) < 3 {
				w.leave(11)
			}
			w.run(1)
			links := float64(len(w.Peers()))
			judged := *w.Lottery
			judged.reach.endRound(params.Theta, false)
			if judged.Cause() == alarm.None {
				inverse += tickets / links
				quiet++
			}
		}
		require.Less(t, inverse/quiet, 1/params.Theta+alarm.MaxDebt/quiet, pause)
	}
}

func TestAPoolThatRunsDryRaisesTheAlarmThoughEveryTicketHasALink(t *testing.T) {
	w := newWorld(300)
	w.run(5)
	w.stakers, w.status.Pool.Weight = 0, 0
	require.Positive(t, w.run(4))
}

func TestOnlyAWinnerThatWasNeverOfUseCountsForNothing(t *testing.T) {
	unsuitable := func(dial Dial) error { return []error{nil, ErrUnsuitable}[index(dial.Key)%2] }
	w := newWorld(300)
	w.answer = unsuitable
	require.Zero(t, w.run(100))

	w = newWorld(300)
	w.run(5)
	w.answer, w.cuts = unsuitable, func(pk keys.NetPk) bool { return index(pk)%2 == 1 }
	require.Positive(t, w.run(20))

	w = newWorld(3)
	w.run(5)
	w.denied[key(0)], w.denied[key(1)] = true, true
	w.cuts = w.IsDenied
	w.answer = func(Dial) error { return ErrUnsuitable }
	w.run(1)
	require.Zero(t, w.Debt().Owed, "a denied winner is not missed")
}

func TestALostLinkIsDialledAtOnceAndADeadPeerIsNotHammered(t *testing.T) {
	w := newWorld(1)
	w.run(2)
	w.Lost(key(0))
	require.Len(t, w.Next(w.now).Dial, 1)
	w.answer = func(Dial) error { return errRefused }
	w.Dialled(key(0), errRefused)
	w.run(1)
	w.dials = 0
	w.run(10)
	require.InDelta(t, 10*backoffsPerRound, w.dials, 10)
}

func TestWinnersThatRefuseDoNotTakeTheReservationsOfTheOthers(t *testing.T) {
	w := newWorld(300)
	reservationRounds := wire.Round(w.status.Size.ClaimRounds())
	lapsed := func(pk keys.NetPk) bool { return w.reserved[pk]+reservationRounds < w.status.Round }
	w.answer = func(dial Dial) error {
		if index(dial.Key)%3 == 0 || lapsed(dial.Key) {
			return errRefused
		}
		return nil
	}
	w.run(5)
	for range 100 {
		w.run(1)
		for _, pk := range slices.DeleteFunc(w.winners(), func(pk keys.NetPk) bool { return index(pk)%3 == 0 }) {
			require.False(t, lapsed(pk))
			require.Contains(t, w.Peers(), pk)
		}
	}
	require.Empty(t, w.BeginRound(w, w.secret, false), "a guest reserves nothing")
}

func TestADialThatOutlastsItsTicketIsLetGo(t *testing.T) {
	w := newWorld(2000)
	w.BeginRound(w, w.secret, false)
	dial := w.Next(0).Dial[0]
	w.status.Round += life
	w.BeginRound(w, w.secret, false)
	require.False(t, w.Dialled(dial.Key, nil))
	require.Empty(t, w.Peers())
}

func TestARestartBeforeARoundEndsForgivesNoDebt(t *testing.T) {
	w := newWorld(300)
	w.leave(11)
	for range 4 {
		w.run(1)
		w.restart()
	}
	require.Equal(t, 1, w.run(1))
}

func TestAnApplicationThatIsAwayIsNoEclipse(t *testing.T) {
	w := newWorld(300)
	w.run(5)
	w.answer, w.cuts = func(Dial) error { return ErrUnsuitable }, func(keys.NetPk) bool { return true }
	require.Zero(t, w.run(20))
}

func TestTheAlarmEndsWhenTheLastOtherStakerHasLeft(t *testing.T) {
	w := newWorld(1)
	w.leave(0)
	require.Positive(t, w.run(5))
	w.stakers = 0
	w.run(2 + alarm.ConfirmationRounds)
	require.Equal(t, alarm.None, w.Cause())
}
