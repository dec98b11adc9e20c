package core

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"

// Workspace is scratch memory that many cores can use in turn. A lone core needs none. Ten thousand cores in one
// process would otherwise spend their time on cache misses and garbage collection.
type Workspace struct {
	responses []wire.Response
	records   []wire.PeerRecord
	commits   []*wire.Commit

	positions, morePositions []int
	// chosen are sent with their commits, and bare without.
	chosen, bare []*entry
	scores       []uint64
	pending      []*wire.NetRecord
	// unchecked is pending, cut into responses.
	unchecked Unchecked
	loaded    uint64
}

// Reset frees the workspace for reuse. Later responses overwrite those that were made in it.
func (w *Workspace) Reset() {
	w.responses = w.responses[:0]
	w.records = w.records[:0]
	w.commits = w.commits[:0]
}

// Enter makes the core use a workspace from this call on. It also reads the tables from end to end, which brings them
// into the CPU's cache a hundred times faster than lookups would.
func (c *Core) Enter(space *Workspace) {
	c.lent = space
	var sum uint64
	for _, t := range []*table{&c.gossip, &c.private, &c.witnessed} {
		for i := range t.entries {
			sum += t.entries[i].score + uint64(t.keys[i][0])
		}
		for i := 0; i < len(t.index.cells); i += 32 {
			sum += uint64(t.index.cells[i])
		}
	}
	space.loaded = sum // or the compiler would drop the reads
}

func (c *Core) workspace() *Workspace {
	if c.lent != nil {
		return c.lent
	}
	return &Workspace{}
}

// reserve returns an empty slice of that capacity from the end of a pool. A full pool is replaced, so
// what it has handed out stays valid.
func reserve[Item wire.Response | wire.PeerRecord | *wire.Commit](pool *[]Item, capacity int) []Item {
	if cap(*pool)-len(*pool) < capacity {
		*pool = make([]Item, 0, max(capacity, 2*cap(*pool)))
	}
	first := len(*pool)
	*pool = (*pool)[:first+capacity]
	return (*pool)[first : first : first+capacity]
}
