package main

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// As often as one address may connect.
const guestInterval = 250 * time.Millisecond

// commitForger is one stake that is lucky enough to be the first to answer in every round, while the
// node's slots for commits are still empty.
type commitForger struct {
	active atomic.Bool
	// answered is the last round in which it has.
	answered atomic.Uint64
}

func (f *commitForger) answers(in wire.Round) bool {
	return f.active.Load() && f.answered.Swap(uint64(in)) != uint64(in)
}

// forgedAnswer has as much of the slice as it may, with other keys' commits, which only a pairing refuses.
// Before the measured round they are dated a round ahead.
func (p *peers) forgedAnswer(request *wire.Request) *wire.Response {
	response := &wire.Response{}
	for i, s := range p.Slices {
		if score(request.Seeds[0], s.NetPk) > p.Size.MaxScore || len(response.Records) == p.Size.LimitFor(request.Seeds, request.Sweep) {
			continue
		}
		forged := wire.PeerRecord{Record: p.records[s.NetPk][round-request.Round]}
		for age, other := range p.Slices[(i+1)%len(p.Slices)].Commits {
			commit := *other
			commit.Round = min(request.Round+1, round) - wire.Round(age)
			commit.ReqCom[31]++
			forged.Commits = append(forged.Commits, &commit)
		}
		response.Records = append(response.Records, forged)
	}
	return response
}

// callAsGuest asks for the whole table in version 1 until ctx ends, from one address and under a new key each time.
func callAsGuest(ctx context.Context, to aetherweave.Contact) {
	dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 2, 0, 1)}}
	for ticks := time.Tick(guestInterval); ctx.Err() == nil; <-ticks {
		host, err := transport.New(keys.Generate(), nil, dialer.DialContext)
		check(err)
		// The node's counters say what became of it.
		go host.Call(ctx, keys.NetPk(to.NetPk), to.Endpoint, &wire.Request{Network: network, Round: round}, wire.MaxRecords) //nolint:errcheck // see above
	}
}
