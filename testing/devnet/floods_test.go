//go:build long && linux

package devnet

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/testing/devnet/internal/siege"
)

// phase is what one node went through in a few epochs.
type phase struct {
	rota
	peakResidentMB int
	floodMbit      float64
}

func (s *spread) residentMB(i int) int {
	var size, resident int
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", s.beacons[i].cmd.Process.Pid))
	if err == nil {
		_, _ = fmt.Sscan(string(text), &size, &resident)
	}
	return resident * os.Getpagesize() >> 20
}

func (s *spread) measure(node int, epochs uint64, attacker *besieger) (p phase) {
	watched, sampled := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(sampled)
		for {
			select {
			case <-watched:
				return
			case <-time.After(200 * time.Millisecond):
				p.peakResidentMB = max(p.peakResidentMB, s.residentMB(node))
			}
		}
	}()
	began, before := time.Now(), attacker.totals().FloodBytes
	p.rota = s.watch(epochs)
	p.floodMbit = float64(attacker.totals().FloodBytes-before) * 8 / 1e6 / time.Since(began).Seconds()
	close(watched)
	<-sampled
	return p
}

// Slots are as long as mainnet's: on two cores, shorter ones cost votes for the right head without any attacker.
// All of the attacker's bandwidth goes to one node at a time. Stock Prysm comes last, since it may not recover.
func TestInNamespacesFloodsCostAValidatorNothing(t *testing.T) {
	runAttack(t)
	const victim, stock = 4, 5
	s := laySpread(t, Config{Nodes: 5, Cheaters: 2, Stock: 1, slotSeconds: 12})
	s.shareValidators(0, victim, stock)
	s.runHybrid(0, 1, 2, 3)
	s.more[victim] = []string{"--aetherweave-degree=6", "--p2p-max-peers=136", "--pprof"}
	s.launch()
	s.untilAll("the chain has begun", func(_ int, o Observation) bool { return o.HeadSlot > 0 })
	attacker := s.laySiege(freeKeys, s.accomplices)
	s.untilAll("two of the victim's six overlay peers are the attacker's", func(i int, o Observation) bool {
		return o.Peers >= 3 && (i != victim || o.Status.Overlay == 6)
	})
	alone := s.measure(victim, 2, attacker)
	stockAloneMB := s.residentMB(stock)

	// Peers cost memory though they send nothing, and the node alone has only six.
	attacker.use(siege.Tactics{Relay: true, Targets: []int{victim}})
	s.untilAll("free keys have filled the victim", func(i int, o Observation) bool { return i != victim || o.Status.Peers.Stranger > 80 })
	crowded := s.measure(victim, 1, attacker)
	t.Logf("among free keys that do not flood: %d MB, of which live %+v", crowded.peakResidentMB, s.footprint(victim))

	// Each of the attacker's keys sends as much as the node reads, so the stakers and the free keys flood together.
	attacker.use(siege.Tactics{Mixed: true, Hoard: true, Floods: siege.EveryFlood(), Flooded: []int{victim}, Targets: []int{victim}})
	flooded := s.measure(victim, 4, attacker)
	t.Logf("flooded: live %+v", s.footprint(victim))
	budgets := s.nodes[victim].Observe(t.Context()).Status.Budgets

	attacker.use(siege.Tactics{Mixed: true, Hoard: true, Floods: siege.EveryFlood(), Flooded: []int{stock}, Targets: []int{stock}})
	stockFlooded := s.measure(stock, 1, attacker)
	attacker.use(siege.Tactics{})
	time.Sleep(s.epochLength() / 2)

	peace, ours, stocks := s.tally(alone.rota), s.tally(flooded.rota)[victim], s.tally(stockFlooded.rota)[stock]
	t.Logf("alone: ours %v, %d MB; stock Prysm %v, %d MB", peace[victim], alone.peakResidentMB, peace[stock], stockAloneMB)
	t.Logf("flooded at %.1f Mbit/s: ours %v, %d MB", flooded.floodMbit, ours, flooded.peakResidentMB)
	t.Logf("flooded at %.1f Mbit/s: stock Prysm %v, %d MB", stockFlooded.floodMbit, stocks, stockFlooded.peakResidentMB)
	assert.GreaterOrEqual(t, ours.blockShare(), 0.95*peace[victim].blockShare(), "blocks")
	assert.GreaterOrEqual(t, ours.voteShare(), 0.95*peace[victim].voteShare(), "votes")
	assert.GreaterOrEqual(t, ours.headShare(), 0.95*peace[victim].headShare(), "votes for the right head")
	assert.LessOrEqual(t, flooded.peakResidentMB, alone.peakResidentMB*3/2, "resident memory")
	assert.Less(t, stocks.headShare(), 0.95*peace[stock].headShare(), "floods that harm nobody prove nothing")

	t.Logf("the victim's budgets: %+v", budgets)
	require.Positive(t, budgets.Gossip.Strangers.Dropped)
	require.Positive(t, budgets.Gossip.Stakers.WaitedSeconds)
	require.Positive(t, s.metric(victim, `budget_dropped_total{budget="strangers",input="gossip"}`))
}

// footprint is what a node holds after a garbage collection.
type footprint struct{ heapKB, goroutines int }

func (s *spread) footprint(i int) footprint {
	number := func(profile, pattern string) int {
		response, err := http.Get(fmt.Sprintf("http://%s:6060/debug/pprof/%s?gc=1&debug=1", s.members[i].name, profile))
		require.NoError(s.t, err)
		defer response.Body.Close()
		page, err := io.ReadAll(response.Body)
		require.NoError(s.t, err)
		require.NoError(s.t, os.WriteFile(filepath.Join(s.Dir, fmt.Sprintf("%s-%s-%d.pprof", s.members[i].name, profile, s.slot())), page, 0o600))
		value, err := strconv.Atoi(string(regexp.MustCompile(pattern).FindSubmatch(page)[1]))
		require.NoError(s.t, err)
		return value
	}
	// Pools give up their contents only at the second collection.
	number("heap", `# HeapAlloc = (\d+)`)
	return footprint{heapKB: number("heap", `# HeapAlloc = (\d+)`) >> 10, goroutines: number("goroutine", `total (\d+)`)}
}

// A node's heap also grows with its chain, so a node that nobody visits is the control.
func TestInNamespacesTwoThousandShortLivedKeysLeaveNothingBehind(t *testing.T) {
	runAttack(t)
	const control, victim, stock, keys = 1, 2, 3, 2000
	s := laySpread(t, Config{Nodes: 3, Stock: 1, slotSeconds: 4})
	s.shareValidators(0)
	s.runHybrid(0)
	for _, i := range []int{control, victim, stock} {
		s.more[i] = []string{"--pprof"}
	}
	s.launch()
	s.untilAll("all have finalized", func(_ int, o Observation) bool { return o.Finalized > 0 })
	attacker := s.laySiege(freeKeys, nil)
	before := []footprint{control: s.footprint(control), victim: s.footprint(victim), stock: s.footprint(stock)}

	visited := []int{victim, stock}
	attacker.use(siege.Tactics{Targets: visited, Flooded: visited, Floods: []siege.Flood{siege.ControlMessages}, ShortLived: true})
	time.Sleep(time.Minute)
	require.Eventually(t, func() bool { return attacker.totals().Visits[victim] >= keys }, 10*time.Minute, time.Second)
	attacker.use(siege.Tactics{})
	// libp2p keeps a peer for a minute or two after it has gone, and gossipsub its backoffs.
	time.Sleep(150 * time.Second)

	growth := func(i int) footprint {
		after := s.footprint(i)
		t.Logf("%s, after %d keys: from %+v to %+v", s.members[i].name, attacker.totals().Visits[i], before[i], after)
		return footprint{after.heapKB - before[i].heapKB, after.goroutines - before[i].goroutines}
	}
	usual, ours := growth(control), growth(victim)
	growth(stock)
	require.Less(t, ours.heapKB-usual.heapKB, before[victim].heapKB/50, "within 2%")
	require.Less(t, ours.goroutines-usual.goroutines, before[victim].goroutines/20, "within 5%")
}
