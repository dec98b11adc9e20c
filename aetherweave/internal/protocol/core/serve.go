package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// serve answers a request that has passed every check.
func (c *Core) serve(space *Workspace, in Incoming) wire.Response {
	c.noteCalled()
	if in.Reservation != nil {
		c.reservationHolders.add(in.Credentials.Record, in.Round)
		if c.mayRelayReservation(in.From.Key) {
			c.keepRequester(in)
		}
		return wire.Response{}
	}
	if in.Credentials == nil {
		response := c.serveGuest(space, in)
		c.keepIntroduction(in)
		return response
	}
	response := wire.Response{Records: c.selectRecords(space, in), SlashProofs: c.denied.sample()}
	c.keepRequester(in)
	return response
}

// serveGuest answers a request without a commitment.
func (c *Core) serveGuest(space *Workspace, in Incoming) wire.Response {
	if in.IsTwinCheck() {
		return wire.Response{Records: c.ownRecords(in, in.Round)}
	}
	servedBefore := c.guests.admit(in.From.Key, in.Round) != wire.Accepted
	if servedBefore || !c.guests.hasRoom(in) {
		return wire.Response{Records: c.withOwnRecords(in, c.leastRecords(space, in.Arrived, in.From.Key))}
	}
	response := wire.Response{Records: c.withOwnRecords(in, c.selectRecords(space, in)), SlashProofs: c.denied.sample()}
	c.guests.charge(in, response.Size())
	return response
}

// keepRequester stores a staker's record, with its commit for relaying.
func (c *Core) keepRequester(in Incoming) {
	record := in.Credentials.Record
	held := c.store(&c.gossip, record, in.Arrived)
	if held == nil {
		held = c.witnessed.put(record)
	}
	if held != nil {
		held.commits.put(in.Credentials.Commit, true)
	}
	c.store(&c.private, record, in.Arrived)
}

// selectRecords returns the records that a request asks for. It adds the requester's own record in any case, which is
// how a node finds out that its key runs on a second machine.
func (c *Core) selectRecords(space *Workspace, in Incoming) []wire.PeerRecord {
	// Commits are of use to a gossip table only. Version 1 sends them with every record all the same.
	withCommits := in.Seeds
	inVersion2 := in.NameKey != nil
	if inVersion2 && len(in.Seeds) > 1 {
		withCommits = in.Seeds[:1]
	}

	space.chosen = space.chosen[:0]
	space.bare = space.bare[:0]
	for _, t := range []*table{&c.gossip, &c.witnessed} {
		c.chooseSlices(space, t, withCommits)
		if len(withCommits) < len(in.Seeds) || in.Sweep.Parts > 0 {
			c.chooseBare(space, t, in)
		}
	}
	held := c.gossip.get(in.From.Key)
	if held != nil && !c.selects(withCommits, in.From.Key) {
		space.chosen = append(space.chosen, held)
	}

	withOwn := in.Sweep.Covers(&c.cfg.Self) || c.selects(in.Seeds, c.cfg.Self)
	return c.peerRecords(space, in.Arrived, withOwn, c.size.LimitFor(in.Seeds, in.Sweep))
}

// chooseSlices chooses a table's entries in the seeds' slices, or all entries if there are no seeds. It leaves the
// positions of the slices' entries in the workspace.
func (c *Core) chooseSlices(space *Workspace, t *table, seeds []wire.Seed) {
	if len(seeds) == 0 {
		for position := range t.entries {
			space.chosen = append(space.chosen, &t.entries[position])
		}
		return
	}
	space.positions = c.cfg.Crypto.Select(space.positions[:0], seeds, c.size.MaxScore, t.keys)
	for _, position := range space.positions {
		space.chosen = append(space.chosen, &t.entries[position])
	}
}

// chooseBare chooses the records that are sent without their commits: those of a second seed, and those of a sweep. It
// must follow chooseSlices, whose choice it leaves out.
func (c *Core) chooseBare(space *Workspace, t *table, in Incoming) {
	taken := space.positions
	space.morePositions = space.morePositions[:0]
	if len(in.Seeds) > 1 {
		space.morePositions = c.cfg.Crypto.Select(space.morePositions, in.Seeds[1:], c.size.MaxScore, t.keys)
	}
	if in.Sweep.Parts > 0 {
		space.morePositions = t.appendSwept(space.morePositions, in.Sweep)
	}
	for _, position := range space.morePositions {
		for len(taken) > 0 && taken[0] < position {
			taken = taken[1:]
		}
		again := len(taken) > 0 && taken[0] == position
		if !again && t.keys[position] != in.From.Key {
			space.bare = append(space.bare, &t.entries[position])
		}
	}
}

// appendSwept adds the positions of the keys in a sweep's part to a sorted list, and keeps the list sorted.
func (t *table) appendSwept(positions []int, sweep wire.Sweep) []int {
	earlier := len(positions)
	for position := range t.keys {
		if sweep.Covers(&t.keys[position]) {
			positions = append(positions, position)
		}
	}
	if earlier == 0 {
		return positions
	}
	slices.Sort(positions)
	return slices.Compact(positions)
}

func (c *Core) selects(seeds []wire.Seed, key keys.NetPk) bool {
	inSlice := func(seed wire.Seed) bool { return c.cfg.Crypto.Score(seed, key) <= c.size.MaxScore }
	return len(seeds) == 0 || slices.ContainsFunc(seeds, inSlice)
}

// leastRecords returns what a guest gets when there is no spare capacity: this node's record, and the guest's own if
// the table holds it. That costs no more than a refusal. It still gives a guest one peer, and tells a restarted node of
// a twin.
func (c *Core) leastRecords(space *Workspace, now time.Time, from keys.NetPk) []wire.PeerRecord {
	space.chosen = space.chosen[:0]
	space.bare = space.bare[:0]
	if held := c.gossip.get(from); held != nil {
		space.chosen = append(space.chosen, held)
	}
	return c.peerRecords(space, now, true, 2)
}

// peerRecords builds a response's records from the node's own and the chosen entries. It leaves out expired records.
func (c *Core) peerRecords(space *Workspace, now time.Time, withOwn bool, limit int) []wire.PeerRecord {
	oldest := c.oldestServed(now)
	records := reserve(&space.records, len(space.chosen)+len(space.bare)+1)
	commits := reserve(&space.commits, wire.MaxCommits*len(space.chosen))
	if withOwn && c.own != nil && c.own.Timestamp >= oldest {
		records = append(records, wire.PeerRecord{Record: c.own})
	}
	for _, e := range space.chosen {
		if e.signed >= oldest && len(records) < limit {
			first := len(commits)
			commits = c.appendRelayed(commits, &e.commits)
			records = append(records, wire.PeerRecord{Record: e.record, Commits: slices.Clip(commits[first:])})
		}
	}
	// Send a bare record only if it is fresh. It is for a private table, whose node may take our word for that.
	for _, e := range space.bare {
		if c.isFresh(e, now) && len(records) < limit {
			records = append(records, wire.PeerRecord{Record: e.record})
		}
	}
	return records
}
