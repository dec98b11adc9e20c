package main

import (
	"crypto/sha512"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const fullENRBytes = 260

// population is every staker's records. Those that the node never verifies are noise of the right size.
type population struct {
	size         core.Size
	roundSeconds int64
	netPks       []keys.NetPk
	profiles     []*wire.NetRecord
	// real replaces the noise: by staker, the records of the measured round and those before it.
	real        map[int][]*wire.NetRecord
	realCommits map[int][]*wire.Commit
	// signed, if set, gives every record.
	signed func(staker int, in wire.Round) *wire.NetRecord
}

func newPopulation(netPks []keys.NetPk, root staketree.Root, roundSeconds int64) *population {
	p := &population{
		size:         core.NewSize(tableFactor, uint64(len(netPks))),
		roundSeconds: roundSeconds,
		real:         map[int][]*wire.NetRecord{},
		realCommits:  map[int][]*wire.Commit{},
		netPks:       netPks,
	}
	noise := rand.NewChaCha8([32]byte{})
	for _, key := range netPks {
		profile := &wire.NetRecord{NetPk: key, StakeRoot: root, Address: make([]byte, fullENRBytes)}
		_, _ = noise.Read(profile.StakeProof[:]) // it cannot fail
		_, _ = noise.Read(profile.Address)
		p.profiles = append(p.profiles, profile)
	}
	return p
}

func noiseOf(staker int, round wire.Round, part byte) [64]byte {
	return sha512.Sum512(binary.LittleEndian.AppendUint64([]byte{part}, uint64(round)<<32|uint64(staker)))
}

func (p *population) record(staker int, signedIn wire.Round) *wire.NetRecord {
	if p.signed != nil {
		return p.signed(staker, signedIn)
	}
	if versions := p.real[staker]; versions != nil {
		return versions[round-signedIn]
	}
	return p.profiles[staker].Stamped(wire.Stamp{Timestamp: int64(signedIn) * p.roundSeconds, Signature: noiseOf(staker, signedIn, 0)})
}

func (p *population) commits(staker int, latest wire.Round) (commits []*wire.Commit) {
	if proven := p.realCommits[staker]; proven != nil && latest == round {
		return proven
	} else if proven != nil {
		return nil
	}
	for age := range wire.Round(wire.MaxCommits) {
		values, first, second := noiseOf(staker, latest-age, 1), noiseOf(staker, latest-age, 2), noiseOf(staker, latest-age, 3)
		commit := &wire.Commit{Round: latest - age, Proof: [128]byte(slices.Concat(first[:], second[:]))}
		copy(commit.ReqCom[1:], values[:31])
		copy(commit.Share[1:], values[32:])
		commits = append(commits, commit)
	}
	return commits
}

// table is a full one, drawn apart from every other. Staker 0, the node itself, is in none.
func (p *population) table(peer int, in wire.Round) (stakers []int) {
	random := rand.New(rand.NewPCG(uint64(in), uint64(peer+1)))
	// The gaps between the stakers of a random sample are geometric.
	rate := -math.Log1p(-float64(p.size.Capacity) / float64(len(p.netPks)))
	gap := func() int { return 1 + int(random.ExpFloat64()/rate) }
	for staker := gap(); staker < len(p.netPks); staker += gap() {
		stakers = append(stakers, staker)
	}
	return stakers
}

// answer holds half of a table in this round's version and half in the last's, so a caller meets both
// versions of most records.
func (p *population) answer(peer int, request *wire.Request) *wire.Response {
	inSlice := func(seeds []wire.Seed, key keys.NetPk) bool {
		return len(seeds) == 0 || slices.ContainsFunc(seeds, func(seed wire.Seed) bool { return score(seed, key) <= p.size.MaxScore })
	}
	withCommits := request.Seeds
	if request.NameKey != nil {
		withCommits = request.Seeds[:min(len(request.Seeds), 1)]
	}

	response := &wire.Response{}
	if request.IsTwinCheck() {
		return response
	}
	for _, staker := range p.table(peer, request.Round) {
		key := p.netPks[staker]
		if !request.Sweep.Covers(&key) && !inSlice(request.Seeds, key) {
			continue
		}
		age := wire.Round(score(wire.Seed{byte(peer), byte(peer >> 8), byte(request.Round)}, key) % 2)
		held := wire.PeerRecord{Record: p.record(staker, request.Round-age)}
		if inSlice(withCommits, key) {
			held.Commits = p.commits(staker, request.Round)
		}
		response.Records = append(response.Records, held)
	}
	return response
}
