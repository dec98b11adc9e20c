package catchup

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

// These are mainnet's figures, with 14 blobs in a block.
const (
	slotLength    = 12 * time.Second
	slotsPerEpoch = 32
	epochLength   = slotsPerEpoch * slotLength
	roundTrip     = 100 * time.Millisecond
	importTime    = 50 * time.Millisecond
	blockBytes    = 100_000
	sidecarBytes  = 30_000
	// sampled is how many columns the node samples, counting from column 0.
	sampled = 8
	mbit    = 125_000
)

// thorough is set by `make test-long`.
var thorough bool

func scaled[T any](quick, full T) T {
	if thorough {
		return full
	}
	return quick
}

// branch is a chain of blocks. It shares the honest chain up to leavesAt, and after that has a block in the slots that
// are multiples of every. It has none in gap.
type branch struct {
	leavesAt, every primitives.Slot
	// endsAt is the slot at which the branch stops, or 0 if it keeps up with the clock.
	endsAt primitives.Slot
	gap    Range
}

var honest = branch{every: 1}

func (b branch) has(slot primitives.Slot) bool {
	return (b.endsAt == 0 || slot <= b.endsAt) && (slot <= b.leavesAt || slot%b.every == 0) && !b.gap.contains(slot)
}

// upTo returns the branch's last block at or before a slot.
func (b branch) upTo(slot primitives.Slot) Point {
	if b.endsAt != 0 {
		slot = min(slot, b.endsAt)
	}
	for !b.has(slot) {
		slot--
	}
	point := Point{Slot: slot, Root: Root{byte(slot), byte(slot >> 8), byte(slot >> 16), 1}}
	if slot > b.leavesAt {
		point.Root[3] = byte(b.every)
	}
	return point
}

// conduct is how a simulated peer answers requests.
type conduct uint8

const (
	serves conduct = iota
	answersNothing
	drips
	stalls
	// servesOneBlock sends only one block, as slowly as it can without being hedged.
	servesOneBlock
	skipsTheFirstBlocks
	// signsInvalidBlocks and withholdsSidecars have a validator's key, and a branch of their own.
	signsInvalidBlocks
	withholdsSidecars
	forgesSidecars
	// pads sends more bytes than an honest answer has, and then drips.
	pads
)

// headReport is the head that a simulated peer puts in its status.
type headReport uint8

const (
	ownHead headReport = iota
	laterHead
	// nodesHead repeats the node's own head, to make the node think that the chain has halted.
	nodesHead
)

// remote is a simulated peer.
type remote struct {
	Status
	chain   branch
	conduct conduct
	reports headReport
	// custody is how many columns it keeps, and 0 for all.
	custody int
	// lacksBefore is where its history begins. For earlier slots it answers with nothing, or with an error if it refuses.
	lacksBefore        primitives.Slot
	refuses, announces bool

	speed                      float64
	asked, penalties           int
	open                       [methods]int
	blocks, sidecars, requests *rate.Limiter
}

// left is the slot at which the node went offline, and back the slot at which it returns. The clocks here are
// simulated, so no figure depends on the machine. `make bench-sync` measures real times.
const left, back = 1000, 1000 + 10*slotsPerEpoch

var liars = map[string]remote{
	"nothing":           {chain: honest, reports: laterHead, conduct: answersNothing},
	"a drip":            {chain: honest, reports: laterHead, conduct: drips},
	"padding":           {chain: honest, reports: laterHead, conduct: pads},
	"a stall":           {chain: honest, reports: laterHead, conduct: stalls},
	"one block":         {chain: honest, reports: laterHead, conduct: servesOneBlock},
	"skipped blocks":    {chain: honest, reports: laterHead, conduct: skipsTheFirstBlocks},
	"forged sidecars":   {chain: honest, reports: laterHead, conduct: forgesSidecars},
	"a fork":            {chain: branch{leavesAt: left, every: 3}, reports: laterHead},
	"an invalid fork":   {chain: branch{leavesAt: left, every: 4}, reports: laterHead, conduct: signsInvalidBlocks},
	"withheld sidecars": {chain: branch{leavesAt: left, every: 5}, reports: laterHead, conduct: withholdsSidecars},
}

// world simulates both the Chain and the Network. Its fork choice takes the branch that has the most blocks.
type world struct {
	genesis   time.Time
	syncer    *Syncer
	random    *rand.Rand
	bandwidth float64
	// sampled is how many columns the node needs.
	sampled Column

	mu      sync.Mutex
	remotes []*remote
	weight  map[Root]int
	head    Point
	final   primitives.Slot
	// finalizesUpTo is as far as finality follows the head.
	finalizesUpTo primitives.Slot
	syncing       bool
	// offline fails every import, as when the execution client is down. With noColumns, no peer serves the node's
	// columns.
	offline, noColumns bool

	importing  bool
	streams    int
	downloaded float64
	// misconduct lists the rules that the node has broken.
	misconduct []string
}

func newWorld(own branch, head, now primitives.Slot) *world {
	w := &world{genesis: time.Now().Add(-time.Duration(now) * slotLength), weight: map[Root]int{}, syncing: true, bandwidth: 100 * mbit, sampled: sampled}
	w.final = head - slotsPerEpoch
	if own.leavesAt != 0 {
		w.final = own.leavesAt - slotsPerEpoch
	}
	w.hold(own, head)
	w.syncer = New(w, w, NewPeers(Config{
		SlotLength: slotLength, SlotsPerEpoch: slotsPerEpoch, Batch: 64, BurstFactor: 2, Quorum: 3,
		Log: slog.New(slog.DiscardHandler),
	}))
	w.seed(0)
	return w
}

func (w *world) hold(own branch, head primitives.Slot) {
	clear(w.weight)
	for slot := w.final; slot <= head; slot++ {
		if own.has(slot) {
			w.head = own.upTo(slot)
			w.weight[w.head.Root] = len(w.weight) + 1
		}
	}
}

func (w *world) seed(seed uint64) {
	w.random = rand.New(rand.NewPCG(seed, 1))
	w.syncer.random = rand.New(rand.NewPCG(seed, 2))
}

func (w *world) add(n int, standing overlay.Standing, like remote) (added []*remote) {
	for range n {
		r := like
		r.blocks, r.sidecars = rate.NewLimiter(64.0/30, 128), rate.NewLimiter(4096.0/30, 8192)
		r.requests = rate.NewLimiter(5, 10)
		w.mu.Lock()
		r.speed = 2.5e6 * math.Exp(0.8*w.random.NormFloat64())
		r.Status = Status{ID: peer.ID(fmt.Sprint(w.random.Uint64())), Standing: standing, Custody: map[Column]bool{}}
		for i, column := range w.random.Perm(128) {
			if r.custody == 0 || i < r.custody {
				r.Custody[Column(column)] = true
			}
		}
		if r.announces {
			r.Earliest = r.lacksBefore
		}
		w.remotes = append(w.remotes, &r)
		w.mu.Unlock()
		w.Poll(context.Background(), r.ID)
		added = append(added, &r)
	}
	return added
}

// run keeps the syncer running until the test ends. Prysm exchanges statuses twice in an epoch.
func (w *world) run(t *testing.T) {
	w.background(t, func(ctx context.Context) {
		w.syncer.Run(ctx)
		require.Empty(t, w.misconduct)
	})
	w.background(t, func(ctx context.Context) {
		for wait.For(ctx, epochLength/2) {
			for _, p := range w.Peers() {
				w.Poll(ctx, p.ID)
			}
		}
	})
}

func (w *world) background(t *testing.T, task func(context.Context)) {
	var running sync.WaitGroup
	running.Go(func() { task(t.Context()) })
	t.Cleanup(running.Wait)
}

// gossip brings each of a branch's blocks 3 s into its slot, if the node is synced and has the parent.
func (w *world) gossip(t *testing.T, of branch) {
	w.background(t, func(ctx context.Context) {
		for wait.For(ctx, time.Until(w.genesis.Add(time.Duration(w.Now()+1)*slotLength+3*time.Second))) {
			if now := w.Now(); of.has(now) && !w.isSyncing() {
				_ = w.receive(of.upTo(now-1).Root, of.upTo(now))
			}
		}
	})
}

func (w *world) set(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

// until waits for a condition, and returns how long that took. It gives up after an hour.
func (w *world) until(holds func() bool) time.Duration {
	started := time.Now()
	for !holds() && time.Since(started) < time.Hour {
		time.Sleep(100 * time.Millisecond)
	}
	return time.Since(started)
}

func (w *world) isSyncing() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.syncing
}

func (w *world) isSynced() bool { return !w.isSyncing() }

func (w *world) caughtUp() bool {
	head := w.Head()
	return !w.isSyncing() && head == honest.upTo(head.Slot) && head.Slot+2 >= w.Now()
}

func (w *world) sum(remotes []*remote, of func(*remote) int) (total int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, r := range remotes {
		total += of(r)
	}
	return total
}

func (w *world) timesAsked(remotes []*remote) int {
	return w.sum(remotes, func(r *remote) int { return r.asked })
}

func (w *world) penalties(remotes []*remote) int {
	return w.sum(remotes, func(r *remote) int { return r.penalties })
}

func (w *world) forbid(did bool, what string) {
	if did && !slices.Contains(w.misconduct, what) {
		w.misconduct = append(w.misconduct, what)
	}
}

func (w *world) Now() primitives.Slot { return primitives.Slot(time.Since(w.genesis) / slotLength) }

func (w *world) Finalized() primitives.Slot {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.forbid(w.importing, "it waited for fork choice during an import")
	return w.final
}

func (w *world) Head() Point {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.head
}

func (w *world) Holds(root Root) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.forbid(w.importing, "it waited for fork choice during an import")
	return w.weight[root] > 0
}

func (w *world) SetSyncing(syncing bool) { w.set(func() { w.syncing = syncing }) }

func (w *world) Peers() (peers []Status) {
	w.mu.Lock()
	defer w.mu.Unlock()
	peers = make([]Status, 0, len(w.remotes))
	for _, r := range w.remotes {
		peers = append(peers, r.Status)
	}
	return peers
}

// remote returns nil for a peer that has gone.
func (w *world) remote(id peer.ID) *remote {
	if i := slices.IndexFunc(w.remotes, func(r *remote) bool { return r.ID == id }); i >= 0 {
		return w.remotes[i]
	}
	return nil
}

func (w *world) Penalize(id peer.ID) { w.set(func() { w.remote(id).penalties++ }) }

func (w *world) Poll(_ context.Context, id peer.ID) {
	w.mu.Lock()
	defer w.mu.Unlock()
	r := w.remote(id)
	if r == nil {
		return
	}
	r.Head, r.HeardAt = r.chain.upTo(w.Now()), time.Now()
	switch r.reports {
	case laterHead:
		r.Head = Point{Slot: w.Now() + 2*slotsPerEpoch, Root: Root{31: 1}}
	case nodesHead:
		r.Head = w.head
	}
}

// open charges a request to a peer's rate limit.
func (w *world) open(id peer.ID, method Method, amount int) (r *remote, closeStream func(), err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if r = w.remote(id); r == nil {
		return nil, nil, errors.New("not connected")
	}
	limit := r.sidecars
	if method == BlocksByRange {
		limit = r.blocks
		r.asked++
	}
	r.open[method]++
	w.forbid(!limit.AllowN(time.Now(), amount) || !r.requests.Allow(), "it asked a peer for more than that serves")
	w.forbid(r.open[method] > maxConcurrent, "it had too many requests open to one peer")
	return r, func() { w.set(func() { r.open[method]-- }) }, nil
}

// transfer simulates the download of an answer. The running answers share the node's bandwidth.
func (w *world) transfer(ctx context.Context, r *remote, bytes float64, meter *Meter) error {
	defer meter.Stop()
	speed, delay := r.speed, 2*roundTrip
	switch r.conduct {
	case stalls:
		wait.For(ctx, 10*time.Second)
		return errors.New("timed out")
	case drips:
		speed = 17 << 10
	case pads:
		meter.Add(int(bytes * 1.1))
		speed = 17 << 10
	case servesOneBlock:
		delay = hedgeDelay * 9 / 10
	}
	wait.For(ctx, delay)
	w.set(func() { w.streams++ })
	defer w.set(func() { w.streams-- })
	for bytes >= 1 && ctx.Err() == nil {
		w.mu.Lock()
		share := min(speed, w.bandwidth/float64(w.streams))
		sent := min(bytes, share/5)
		w.downloaded += sent
		w.mu.Unlock()
		wait.For(ctx, time.Duration(sent/share*float64(time.Second)))
		meter.Add(int(sent))
		bytes -= sent
	}
	return ctx.Err()
}

func (w *world) FetchBlocks(ctx context.Context, id peer.ID, wanted Range, meter *Meter) (*Segment, error) {
	r, closeStream, err := w.open(id, BlocksByRange, int(wanted.count()))
	if err != nil {
		return nil, err
	}
	defer closeStream()
	var blocks []Point
	for slot := max(wanted.From, r.lacksBefore); slot < min(wanted.To, w.Now()+1); slot++ {
		if r.chain.has(slot) && r.conduct != answersNothing {
			blocks = append(blocks, r.chain.upTo(slot))
		}
	}
	if r.conduct == skipsTheFirstBlocks {
		blocks = blocks[min(len(blocks), 2):]
	}
	if wanted.FirstOnly || r.conduct == servesOneBlock {
		blocks = blocks[:min(len(blocks), 1)]
	}
	if r.refuses && wanted.From < r.lacksBefore {
		return nil, errors.Join(w.transfer(ctx, r, 0, meter), errors.New("resource unavailable"))
	}
	if err := w.transfer(ctx, r, float64(len(blocks)*blockBytes), meter); err != nil || len(blocks) == 0 {
		return nil, err
	}
	parent := r.chain.upTo(blocks[0].Slot - 1).Root
	c := &fakeContents{world: w, from: r, parent: parent, blocks: blocks, has: map[Column]bool{}}
	w.set(func() { c.stored = w.weight[blocks[len(blocks)-1].Root] > 0 })
	return &Segment{Parent: parent, First: blocks[0], Last: blocks[len(blocks)-1], Length: len(blocks), Contents: c}, nil
}

type fakeContents struct {
	*world
	from   *remote
	parent Root
	blocks []Point
	stored bool
	has    map[Column]bool
}

func (c *fakeContents) lacking(below Column) (columns []Column, had int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for column := range below {
		if !c.has[column] {
			columns = append(columns, column)
		}
	}
	return columns, len(c.has)
}

func (c *fakeContents) Missing() []Column {
	if columns, had := c.lacking(c.sampled); !c.stored && had < 64 {
		return columns
	}
	return nil
}

func (c *fakeContents) Substitutes() ([]Column, int) {
	columns, had := c.lacking(128)
	return columns, 64 - had
}

func (c *fakeContents) FetchSidecars(ctx context.Context, id peer.ID, columns []Column, meter *Meter) error {
	r, closeStream, err := c.open(id, ColumnsByRange, len(columns)*len(c.blocks))
	if err != nil {
		return err
	}
	defer closeStream()
	last := c.blocks[len(c.blocks)-1]
	serves := !slices.Contains([]conduct{answersNothing, servesOneBlock, skipsTheFirstBlocks, withholdsSidecars}, r.conduct)
	c.set(func() { serves = serves && !c.noColumns })
	if !serves || r.chain.upTo(last.Slot) != last || c.blocks[0].Slot < r.lacksBefore {
		if err := c.transfer(ctx, r, 0, meter); err != nil {
			return err
		}
		return ErrIncomplete
	}
	if err := c.transfer(ctx, r, float64(len(columns)*len(c.blocks)*sidecarBytes), meter); err != nil {
		return err
	}
	if r.conduct == forgesSidecars {
		return ErrInvalid
	}
	c.set(func() {
		for _, column := range columns {
			c.forbid(!r.Custody[column], "it asked a peer for a column that it does not keep")
			c.has[column] = true
		}
	})
	return nil
}

func (c *fakeContents) Import(ctx context.Context, _ primitives.Slot) error {
	missing := c.Missing()
	c.set(func() {
		c.forbid(len(missing) > 0, "it imported blocks without their sidecars")
		c.forbid(c.importing, "it ran two imports at once")
		c.importing = true
	})
	defer c.set(func() { c.importing = false })
	parent := c.parent
	for _, block := range c.blocks {
		if !c.stored {
			wait.For(ctx, importTime)
		}
		if c.from.conduct == signsInvalidBlocks && block.Slot > c.from.chain.leavesAt {
			return ErrInvalid
		}
		if err := c.receive(parent, block); err != nil {
			return err
		}
		parent = block.Root
	}
	return nil
}

func (w *world) receive(parent Root, block Point) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.weight[block.Root] > 0 {
		return nil
	}
	if w.offline || w.weight[parent] == 0 {
		return errors.New("cannot import")
	}
	w.weight[block.Root] = w.weight[parent] + 1
	if w.weight[block.Root] > w.weight[w.head.Root] {
		w.head = block
		w.final = max(w.final, min(block.Slot-2*slotsPerEpoch, w.finalizesUpTo))
	}
	return nil
}
