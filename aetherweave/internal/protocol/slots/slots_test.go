package slots

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const degree = 32

// answer is a Wire.
type answer int

const (
	connects answer = iota
	refuses
	isSilent
	isUnsuitable
)

func (answer) Claim() {}

func (a answer) Connect() error {
	return []error{nil, syscall.ECONNRESET, syscall.ETIMEDOUT, fmt.Errorf("another chain: %w", ErrUnsuitable)}[a]
}

func (a answer) Probe() bool { return a != isSilent }

// world is one node's slots among 10,000 stakers, of whom the first are an attacker's.
type world struct {
	*Slots
	random             *rand.Rand
	status             core.Status
	stakers, attackers int
	// linkRounds is an honest link's mean life.
	linkRounds float64
	// honestAnswer defaults to connects, and the attacker always connects.
	honestAnswer func(Dial) answer
	// hangsUp, if set, picks the attacker's links that it ends.
	hangsUp func(keys.NetPk) bool
	// resets, if set, picks the honest links that it cuts.
	resets func(keys.NetPk) bool
	// behindNAT is set if those that are silent have never answered.
	behindNAT bool
	guest     bool
	dials     []Dial
	claimed   []keys.NetPk
	released  []keys.NetPk
}

func newWorld(alpha, linkRounds float64) *world {
	return &world{
		Slots: New(degree, core.DefaultTheta), random: rand.New(rand.NewPCG(1, 1)), stakers: 10_000, attackers: int(alpha * 10_000), linkRounds: linkRounds,
		status:       core.Status{Round: 1000, Size: core.NewSize(4, 10_000)},
		honestAnswer: func(Dial) answer { return connects },
	}
}

func key(i int) (pk keys.NetPk) {
	binary.LittleEndian.PutUint32(pk[:], uint32(i))
	return pk
}

func index(pk keys.NetPk) int { return int(binary.LittleEndian.Uint32(pk[:])) }

func (w *world) attacker(pk keys.NetPk) bool { return index(pk) < w.attackers }

func (w *world) unconnected() bool { return w.Cause() == alarm.Unconnected }

func (w *world) candidate(pk keys.NetPk) core.Candidate {
	return core.Candidate{Key: pk, Known: !w.behindNAT || w.attacker(pk) || w.honestAnswer(Dial{Key: pk}) != isSilent}
}

// sample misses 6% of the honest keys, as a private table does, and none of the attacker's.
func (w *world) sample() (sample []core.Candidate) {
	if w.stakers <= 400 {
		for _, i := range w.random.Perm(w.stakers) {
			sample = append(sample, w.candidate(key(i)))
		}
		return sample
	}
	for range 400 {
		if pk := key(w.random.IntN(w.stakers)); w.attacker(pk) || w.random.Float64() < 0.94 {
			sample = append(sample, w.candidate(pk))
		}
	}
	return sample
}

// warmUp is how every node starts.
func (w *world) warmUp() {
	w.status.Doubtful = true
	w.run(1)
	w.status.Doubtful = false
}

// run returns the attacker's mean share of the links.
func (w *world) run(rounds int) float64 {
	const steps = 8
	theirs, all := 0, 0
	for range rounds {
		w.status.Round++
		w.BeginRound(Round{Status: w.status, Sample: w.sample(), Choices: w.random, MayClaim: !w.guest})
		for range steps {
			for _, pk := range w.Peers() {
				all++
				if w.attacker(pk) {
					theirs++
				}
				if w.ends(pk, 1.0/steps) {
					w.Lost(pk)
				}
			}
			w.work()
		}
	}
	return float64(theirs) / float64(max(all, 1))
}

func (w *world) ends(pk keys.NetPk, rounds float64) bool {
	if w.attacker(pk) {
		return w.hangsUp != nil && w.hangsUp(pk)
	}
	return (w.resets != nil && w.resets(pk)) || w.random.Float64() < -math.Expm1(-rounds/w.linkRounds)
}

func (w *world) work() {
	for more := true; more; {
		work := w.Next()
		w.dials, w.claimed, w.released = append(w.dials, work.Dial...), append(w.claimed, work.Claim...), append(w.released, work.Retire...)
		// The attacker answers first.
		slices.SortStableFunc(work.Dial, func(a, b Dial) int { return min(index(a.Key), w.attackers) - min(index(b.Key), w.attackers) })
		for _, dial := range work.Dial {
			if w.attacker(dial.Key) {
				w.Dialled(dial.Key, dial.Try(connects))
			} else {
				w.Dialled(dial.Key, dial.Try(w.honestAnswer(dial)))
			}
		}
		more = len(work.Dial) > 0
	}
}

func (w *world) stillHolds(peers []keys.NetPk) (count int) {
	for _, pk := range peers {
		if slices.Contains(w.Peers(), pk) {
			count++
		}
	}
	return count
}

func accepting(share float64, otherwise answer) func(Dial) answer {
	return func(dial Dial) answer {
		if float64(index(dial.Key)%100) < 100*share {
			return connects
		}
		return otherwise
	}
}

func onlyWithAClaim(dial Dial) answer {
	if dial.Claim {
		return connects
	}
	return refuses
}

func fair(alpha, accept float64) float64 { return alpha / (alpha + (1-alpha)*accept) }

func TestAnAttackerThatNeverHangsUpStaysUnderOneAndAHalfOfItsShare(t *testing.T) {
	t.Parallel()
	for _, alpha := range []float64{0.02, 0.1, 1.0 / 3} {
		for _, life := range []float64{10, 30, 180, 1e9} {
			for _, c := range []struct {
				accept    float64
				otherwise answer
			}{{1, connects}, {0.6, refuses}, {0.5, refuses}, {0.25, refuses}, {0.5, isSilent}} {
				w := newWorld(alpha, life)
				w.honestAnswer = accepting(c.accept, c.otherwise)
				w.behindNAT = c.otherwise == isSilent
				w.warmUp()
				w.run(100)
				require.Less(t, w.run(int(1000*math.Log10(life))), 1.5*fair(alpha, c.accept), fmt.Sprint(alpha, life, c))
			}
		}
	}
}

func TestHangingUpWinsNothingAndCannotChurnTheRestAway(t *testing.T) {
	for name, hangsUp := range map[string]func(*world, keys.NetPk) bool{
		"at once":        func(*world, keys.NetPk) bool { return true },
		"as it is due":   func(w *world, pk keys.NetPk) bool { return w.linkTo(pk) == 0 },
		"after 2 rounds": func(w *world, pk keys.NetPk) bool { return w.links[w.linkTo(pk)].settled },
	} {
		w := newWorld(1.0/3, 30)
		w.hangsUp = func(pk keys.NetPk) bool { return hangsUp(w, pk) }
		require.Less(t, w.run(1000), 1.5/3, name)
		require.Less(t, len(w.released), 1000*degree/leastRounds, name)
	}
}

// protectedShare is the attacker's share long after doubt has begun, as a mean over many nodes.
func protectedShare(alpha, life float64, flap bool) (share float64) {
	const nodes = 150
	for seed := range uint64(nodes) {
		w := newWorld(alpha, life)
		w.random = rand.New(rand.NewPCG(seed, 2))
		w.run(70)
		for range 6 {
			w.status.Doubtful = true
			w.run(int(life))
			if w.status.Doubtful = !flap; flap {
				w.run(1)
			}
		}
		w.status.Doubtful = true
		share += w.run(20) / nodes
	}
	return share
}

func TestALastingOrFlappingFlagGivesUnderTwoAndAHalfOfItsShare(t *testing.T) {
	t.Parallel()
	for _, flap := range []bool{false, true} {
		for _, life := range []float64{10, 30} {
			require.Less(t, protectedShare(0.1, life, flap), 0.25, fmt.Sprint(life, flap))
		}
	}
}

func TestDoubtProtectsTheLinksThatWereHeldAndNoLaterOnes(t *testing.T) {
	w := newWorld(0, 1e9)
	w.run(22)
	held := w.Peers()
	w.status.Doubtful = true
	for _, pk := range held[:8] {
		w.Lost(pk)
	}
	w.run(1)
	later := w.Peers()[degree-8:]
	w.run(2000)
	require.InDelta(t, degree/2, w.stillHolds(held), 1, "one may have been drawn again")
	require.Zero(t, w.stillHolds(later))

	later = w.Peers()
	w.status.Doubtful = false
	w.run(catchUpRounds)
	require.Zero(t, w.stillHolds(later), "all that doubt favoured is soon redrawn")
	require.Len(t, w.Peers(), degree)
}

func TestAHealthyLinkLastsTwiceTheDegreeAndRotationLeavesNoGap(t *testing.T) {
	w := newWorld(0, 1e9)
	w.honestAnswer = accepting(0.5, isSilent)
	w.behindNAT = true
	w.run(20)
	w.released = nil
	for range 640 {
		w.run(1)
		require.Len(t, w.Peers(), degree)
	}
	require.InDelta(t, 2*degree, degree*640/float64(len(w.released)), 3, "with half of the dials failing")
}

func TestProvisionalLinksGoWithinTenRoundsThoughHalfOfTheDialsFail(t *testing.T) {
	w := newWorld(0, 1e9)
	w.honestAnswer = accepting(0.5, isSilent)
	w.behindNAT, w.status.Doubtful = true, true
	w.run(2)
	first := w.Peers()
	require.Len(t, first, degree)
	w.status.Doubtful = false
	w.run(catchUpRounds)
	require.Zero(t, w.stillHolds(first))
}

func TestFullNodesAreClaimedAndNotPassedOver(t *testing.T) {
	for _, life := range []float64{10, 180} {
		w := newWorld(0.02, life)
		w.honestAnswer = onlyWithAClaim
		w.run(8)
		require.Greater(t, len(w.Peers()), degree*2/3)
		require.Less(t, w.run(3000), 1.5*0.02, life)
		require.False(t, w.unconnected())
	}
}

func TestClaimsKeepToTheirPositionsAndAreRenewedInTime(t *testing.T) {
	w := newWorld(0, 1e9)
	w.run(10)
	for range 100 {
		w.dials, w.claimed = nil, nil
		w.run(1)
		withClaim := slices.DeleteFunc(w.dials, func(dial Dial) bool { return !dial.Claim })
		require.LessOrEqual(t, len(withClaim)+len(w.claimed), w.status.Size.ClaimPositions())
		for _, l := range w.links {
			require.Less(t, int(w.status.Round-l.claimedIn), w.status.Size.ClaimRounds())
		}
	}

	w.status.Round++
	require.NotEmpty(t, w.BeginRound(Round{Status: w.status, Sample: w.sample(), Choices: w.random, MayClaim: true}))
	w.WithdrawClaims()
	require.Empty(t, w.Next().Claim)
}

func TestDrawsThatDoNotConnectProtectTheLinksAndRaiseTheAlarm(t *testing.T) {
	for _, failure := range []answer{refuses, isSilent} {
		w := newWorld(0.2, 1e9)
		w.run(20)
		honest := slices.DeleteFunc(w.Peers(), w.attacker)
		// The attacker also hangs up, to hurry the rotation.
		w.honestAnswer = accepting(0, failure)
		w.hangsUp = func(pk keys.NetPk) bool { return w.links[w.linkTo(pk)].settled }
		w.run(10)
		require.True(t, w.unconnected())
		w.run(200)
		require.Greater(t, w.stillHolds(honest), degree/3)
	}
}

func TestResettingHonestLinksSoonAfterTheyStandIsNoticedOrWinsNothing(t *testing.T) {
	for _, after := range []wire.Round{0, 1, 2, 3} {
		w := newWorld(0.1, 1e9)
		w.run(20)
		held := slices.DeleteFunc(w.Peers(), w.attacker)
		w.resets = func(pk keys.NetPk) bool {
			return !slices.Contains(held, pk) && w.links[w.linkTo(pk)].since+after <= w.status.Round
		}
		w.run(100)
		if share := w.run(200); share > 0.15 {
			require.True(t, w.unconnected(), after)
			require.GreaterOrEqual(t, w.stillHolds(held), 5, "enough to follow the chain, after %d", after)
		}
	}
}

func TestTheAlarmClearsThoughEveryLinkWasProtected(t *testing.T) {
	w := newWorld(0, 1e9)
	w.run(20)
	w.honestAnswer = accepting(0, isSilent)
	w.run(8)
	require.True(t, w.unconnected())
	w.honestAnswer = accepting(1, isSilent)
	w.run(40)
	require.False(t, w.unconnected())
	require.Len(t, w.Peers(), degree)
}

func TestNATRaisesNoAlarmInALargeNetworkOrASmallOne(t *testing.T) {
	for _, stakers := range []int{6, 40, 10_000} {
		w := newWorld(0, 30)
		w.stakers, w.behindNAT = stakers, true
		w.honestAnswer = func(dial Dial) answer { return []answer{connects, isSilent}[index(dial.Key)%2] }
		alarms := 0
		for range 5000 {
			if w.run(1); w.unconnected() {
				alarms++
			}
		}
		require.Less(t, alarms, 5, stakers)
	}
}

func TestStakersOfNoUseCountForNothing(t *testing.T) {
	w := newWorld(0, 30)
	w.honestAnswer = accepting(0.2, isUnsuitable)
	w.run(100)
	require.Len(t, w.Peers(), degree)
	require.False(t, w.unconnected())
	require.False(t, w.Doubtful())
}

func TestAGuestWaitsForNoClaim(t *testing.T) {
	w := newWorld(0, 1e9)
	w.guest, w.honestAnswer = true, accepting(0.6, refuses)
	w.run(1)
	require.Len(t, w.Peers(), degree)
	require.False(t, slices.ContainsFunc(w.dials, func(dial Dial) bool { return dial.Claim }))
}
