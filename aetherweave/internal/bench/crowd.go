package main

import (
	"context"
	"crypto/rand"
	mathrand "math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// crowd plays every staker on the wall clock, for a node whose seeds the benchmark cannot choose. So each
// has a real stake proof and a host. Their commits are noise: real ones would take an hour a round.
type crowd struct {
	everyone    *population
	members     []*member
	roundLength time.Duration
	// answered counts the node's staked calls.
	answered atomic.Int64
	next     atomic.Pointer[epoch]
}

type member struct {
	secret  *keys.Secret
	host    *transport.Host
	profile wire.NetRecord

	mu sync.Mutex
	// versions holds the records of an even round and an odd one.
	versions [2]*wire.NetRecord
}

// epoch is the crowd's second. Its records are signed, but have no stake proofs: those would double the wait.
type epoch struct {
	begins wire.Round
	root   staketree.Root
}

// crowdOf leaves every proof blank.
func crowdOf(ids []keys.StakeID, netPks []keys.NetPk) ([]*staker, *staketree.Tree) {
	stakers := make([]*staker, len(ids))
	for i := range stakers {
		stakers[i] = &staker{Index: i, NetPk: netPks[i]}
	}
	return stakers, treeOf(ids)
}

func startCrowd(ctx context.Context, stakers []*staker, root staketree.Root, roundLength time.Duration) (*crowd, error) {
	netPks := make([]keys.NetPk, len(stakers))
	for i, s := range stakers {
		netPks[i] = s.NetPk
	}
	c := &crowd{everyone: newPopulation(netPks, root, int64(roundLength/time.Second)), roundLength: roundLength}
	c.everyone.signed = c.record
	for _, s := range stakers {
		secret := keys.Derive(master(s.Index))
		host, err := transport.Listen(secret, anyLoopbackPort)
		if err != nil {
			return nil, err
		}
		address, err := fullENR(s.NetPk, host.Address().Port())
		if err != nil {
			return nil, err
		}
		profile := wire.NetRecord{NetPk: s.NetPk, StakeRoot: root, StakeProof: s.StakeProof, Address: address}
		c.members = append(c.members, &member{secret: secret, host: host, profile: profile})
	}
	for i, m := range c.members {
		go m.host.Serve(ctx, responder{answer: func(request *wire.Request) *wire.Response { return c.answer(i, request) }})
	}
	return c, nil
}

func (c *crowd) contact() aetherweave.Contact {
	m := c.members[1]
	return aetherweave.Contact{NetPk: aetherweave.NetPk(m.profile.NetPk), Endpoint: m.host.Address()}
}

func (c *crowd) record(staker int, in wire.Round) *wire.NetRecord {
	m := c.members[staker]
	m.mu.Lock()
	defer m.mu.Unlock()
	timestamp := int64(in) * c.everyone.roundSeconds
	if held := m.versions[in%2]; held != nil && held.Timestamp == timestamp {
		return held
	}
	record := m.profile
	if next := c.next.Load(); in >= next.begins {
		record.StakeRoot = next.root
		record.StakeProof = groth16.Proof{}
	}
	record.Timestamp = timestamp
	record.Signature = m.secret.Sign(record.Digest(network))
	m.versions[in%2] = &record
	return &record
}

func (c *crowd) answer(peer int, request *wire.Request) *wire.Response {
	if request.Credentials != nil {
		c.answered.Add(1)
	}
	return c.everyone.answer(peer, request)
}

// call has a round's worth of stakers introduce themselves to the node.
func (c *crowd) call(ctx context.Context, to aetherweave.Contact) error {
	size := c.everyone.size
	callers := mathrand.Perm(len(c.members) - 1)
	return spread(size.Quota, c.roundLength, func(i int) error {
		caller := callers[i] + 1
		now := roundAt(time.Now(), c.roundLength)
		request := &wire.Request{Network: network, Round: now, Seeds: make([]wire.Seed, 1), Introduction: c.record(caller, now)}
		rand.Read(request.Seeds[0][:])
		response, err := c.members[caller].host.Call(ctx, keys.NetPk(to.NetPk), to.Endpoint, request, size.ResponseLimit(0))
		if err != nil {
			return err
		}
		return response.Refusal.Err()
	})
}

func startOf(round wire.Round, roundLength time.Duration) time.Time {
	return time.Unix(0, int64(round)*int64(roundLength))
}

func roundAt(now time.Time, roundLength time.Duration) wire.Round {
	return wire.Round(now.UnixNano() / int64(roundLength))
}
