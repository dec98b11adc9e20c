package overlay

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// world is both the discovery node and the consensus host.
type world struct {
	overlay *Overlay
	random  *rand.Rand
	now     time.Time

	status          aetherweave.Status
	table, fallback []Candidate
	denied          map[aetherweave.NetPk]bool

	mu                           sync.Mutex
	connected, bad, dead, pinned map[peer.ID]bool
	dials                        int
}

func candidates(first, count int) (list []Candidate) {
	for i := first; i < first+count; i++ {
		list = append(list, Candidate{AddrInfo: peer.AddrInfo{ID: peer.ID(fmt.Sprint(i))}, Key: aetherweave.NetPk{1, byte(i), byte(i >> 8)}})
	}
	return list
}

func newWorld(degree int, seed uint64) *world {
	w := &world{
		random: rand.New(rand.NewPCG(seed, 0)), status: aetherweave.Status{Protected: true, SliceRatio: 1},
		denied:    map[aetherweave.NetPk]bool{},
		connected: map[peer.ID]bool{}, bad: map[peer.ID]bool{}, dead: map[peer.ID]bool{}, pinned: map[peer.ID]bool{},
	}
	w.overlay = New(w, w, degree)
	return w
}

func (w *world) Status() aetherweave.Status           { return w.status }
func (w *world) Denied(key aetherweave.NetPk) bool    { return w.denied[key] }
func (w *world) Fallback(context.Context) []Candidate { return slices.Clone(w.fallback) }
func (w *world) Connected(id peer.ID) bool            { return w.connected[id] }
func (w *world) Acceptable(c Candidate) bool          { return !w.bad[c.ID] }
func (w *world) Refresh(Candidate)                    {}
func (w *world) Pin(id peer.ID, pinned bool)          { w.pinned[id] = pinned }
func (w *world) Disconnect(id peer.ID)                { delete(w.connected, id) }
func (w *world) Ban(id peer.ID)                       { w.bad[id] = true; w.Disconnect(id) }

func (w *world) Private() []Candidate {
	table := slices.Clone(w.table)
	w.random.Shuffle(len(table), func(i, j int) { table[i], table[j] = table[j], table[i] })
	return table
}

func (w *world) Dial(_ context.Context, c Candidate) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.dials++; w.dead[c.ID] {
		return errors.New("dead")
	}
	w.connected[c.ID] = true
	return nil
}

func (w *world) rounds(n int) {
	for range n {
		w.status.Round++
		for range 3 {
			w.now = w.now.Add(40 * time.Second)
			w.overlay.Maintain(context.Background(), w.now)
		}
	}
}

func (w *world) slotsAmong(list []Candidate) (count int) {
	for _, c := range list {
		if slices.ContainsFunc(w.overlay.slots, func(s slot) bool { return s.id == c.ID }) {
			count++
		}
	}
	return count
}

func TestInboundPeersWinNoSlots(t *testing.T) {
	const runs = 200
	eager := 0
	for seed := range uint64(runs) {
		w := newWorld(50, seed)
		w.table = candidates(0, 400)
		// A quarter of the table has dialled us, and so have a thousand identities without stake.
		for _, c := range slices.Concat(w.table[:100], candidates(1000, 1000)) {
			w.connected[c.ID] = true
		}
		w.rounds(1)
		require.Equal(t, 50, w.overlay.Size())
		require.Equal(t, 50, w.slotsAmong(w.table))
		eager += w.slotsAmong(w.table[:100])
	}
	require.InDelta(t, 0.25, float64(eager)/(50*runs), 0.02)
}

func TestConnectionsOutliveTheirTableAndRotateSlowly(t *testing.T) {
	w := newWorld(50, 1)
	first := candidates(0, 400)
	w.table = first
	w.rounds(1)
	w.table = candidates(400, 400)
	w.rounds(20)
	require.Equal(t, 40, w.slotsAmong(first))
	require.Len(t, w.connected, 50)
	for id, pinned := range w.pinned {
		require.Equal(t, w.connected[id], pinned)
	}

	w.status.Alarm = true
	w.rounds(50)
	require.Equal(t, 40, w.slotsAmong(first), "an eclipse must not rotate the honest peers out")
}

func TestPeersDrawnFromADoubtfulTableAreSoonRedrawn(t *testing.T) {
	for _, privateOnly := range []bool{false, true} {
		w := newWorld(50, 1)
		fromContact := candidates(0, 60)
		w.table, w.status.Flagged, w.status.PrivateFlagged = fromContact, !privateOnly, privateOnly
		w.rounds(2)
		require.Equal(t, 50, w.slotsAmong(fromContact))

		w.table, w.status.Flagged, w.status.PrivateFlagged = candidates(100, 400), false, false
		w.rounds(provisionalRounds)
		require.Zero(t, w.slotsAmong(fromContact))
		require.Equal(t, 50, w.overlay.Size())
	}
}

func TestBadDeadAndDeniedPeersHoldNoSlots(t *testing.T) {
	w := newWorld(50, 1)
	all := candidates(0, 5)
	w.table, w.bad[all[0].ID], w.dead[all[1].ID] = all, true, true
	for range 5 {
		w.now = w.now.Add(time.Second)
		w.overlay.Maintain(t.Context(), w.now)
	}
	require.Equal(t, 3, w.overlay.Size())
	require.Equal(t, 4, w.dials, "a dead peer is not hammered")

	w.table, w.denied[all[4].Key] = all[:4], true
	w.rounds(1)
	require.Equal(t, map[peer.ID]bool{all[2].ID: true, all[3].ID: true}, w.connected)
	require.True(t, w.bad[all[4].ID])
	require.Equal(t, 2, w.overlay.Size())

	delete(w.bad, all[4].ID)
	w.rounds(1)
	require.True(t, w.bad[all[4].ID], "a ban is renewed while the key is denied")
}

func TestContactsArePeersOnlyWhileThereIsNothingBetter(t *testing.T) {
	w := newWorld(5, 1)
	w.fallback = candidates(1000, 100)
	w.rounds(1)
	require.Empty(t, w.connected)

	w.status.Protected = false
	w.rounds(1)
	require.Len(t, w.connected, maxFallbackPeers)
	require.Zero(t, w.overlay.Size())

	w.status.Protected, w.table = true, candidates(0, 400)
	w.rounds(maxFallbackPeers + 1)
	require.Len(t, w.connected, 5)
	require.Equal(t, 5, w.slotsAmong(w.table))

	clear(w.connected)
	w.status.Alarm, w.table = true, nil
	w.rounds(1)
	require.Len(t, w.connected, maxFallbackPeers)
}
