package main

import (
	"math/bits"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/cache"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/twin"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/contracts"
)

const (
	// After these a cache has met all but a thousandth of the keys.
	modelSweeps = 3
	// What an exchange takes beside its announcement, wants, delivery and opening: the rest of a request,
	// both handshakes, and the framing.
	exchangeBytes = 1420
	pathStepBytes = 32
	// An introduction has no commit.
	credentialsBytes = 200
	// A live node calls in bursts, and so goes on for about three seconds after its slice has settled.
	callsPerLateCall = 30
	roundSeconds     = int64(defaultRound / time.Second)
)

// modelRound is one round of a model's calls.
type modelRound struct {
	habits []habit
	bytes  int
}

// model is a real cache that calls a population, with no node and no sockets.
type model struct {
	mode core.SeedMode
	// fullQuota has it go on after its slice has settled.
	fullQuota bool
	netPks    []keys.NetPk
	staked    map[keys.NetPk]bool
	stakers   *population
	held      *cache.Cache
	choices   *rand.Rand
	// answer is the population's, unless some of it misbehaves.
	answer func(peer int, request *wire.Request) *wire.Response
	// rounds are those that have been run.
	rounds []modelRound
}

func randomKeys(count int) []keys.NetPk {
	random := rand.NewChaCha8([32]byte{1})
	netPks := make([]keys.NetPk, count)
	for i := range netPks {
		_, _ = random.Read(netPks[i][:]) // it cannot fail
	}
	return netPks
}

// warmModel runs a new model until its cache is warm.
func warmModel(netPks []keys.NetPk, mode core.SeedMode) (*model, error) {
	expiry := time.Duration(contracts.DefaultParameters([32]byte{}).RecordExpiry) * time.Second
	m := &model{
		mode:    mode,
		netPks:  netPks,
		staked:  make(map[keys.NetPk]bool, len(netPks)),
		stakers: newPopulation(netPks, staketree.Root{}, roundSeconds),
		held: cache.New(cache.Config{
			Params: core.Params{RoundLength: defaultRound, RecordExpiry: expiry, Mode: mode},
			Score:  score,
			// Junk can be signed as well as anything.
			AllSigned: func([]*wire.NetRecord) bool { return true },
		}),
		choices: rand.New(rand.NewPCG(1, 1)),
	}
	for _, key := range netPks {
		m.staked[key] = true
	}
	m.answer = func(peer int, request *wire.Request) *wire.Response { return m.stakers.answer(peer, request) }
	_, err := m.run(modelSweeps * m.sweepRounds())
	return m, err
}

func (m *model) sweepRounds() int { return m.stakers.size.SweepRounds(m.mode) }

func (m *model) last() *modelRound { return &m.rounds[len(m.rounds)-1] }

// beginEpoch is the worst case, in which every staker's record cites the new root at once.
func (m *model) beginEpoch() {
	m.stakers = newPopulation(m.netPks, staketree.Root{31: 1}, roundSeconds)
}

// ownBytes is what a node's own calls took in a round, over several.
type ownBytes struct {
	mean, most float64
	// calls is the mean number.
	calls float64
}

func (m *model) run(rounds int) (taken ownBytes, err error) {
	for range rounds {
		if err := m.runRound(); err != nil {
			return taken, err
		}
		taken.mean += float64(m.last().bytes) / float64(rounds)
		taken.calls += float64(len(m.last().habits)) / float64(rounds)
		taken.most = max(taken.most, float64(m.last().bytes))
	}
	return taken, nil
}

func (m *model) runRound() error {
	size := m.stakers.size
	now := round + wire.Round(len(m.rounds))
	m.held.BeginRound(now, size)

	seeds := []wire.Seed{core.DrawSeed(m.choices), core.DrawSeed(m.choices)}
	if m.mode == core.Private {
		seeds = seeds[:1]
	}
	sweep := wire.Sweep{Part: uint8(len(m.rounds) % m.sweepRounds()), Parts: uint8(m.sweepRounds())}

	calls := modelRound{bytes: twin.CheckPeers * (exchangeBytes - credentialsBytes)}
	progress := core.NewProgress(size)
	told := map[keys.NetPk]bool{}
	last := size.Quota
	for position := 0; position < last; position++ {
		if last == size.Quota && !m.fullQuota && position >= size.WholeTables(m.mode) && progress.Settled() {
			last = min(position+size.Quota/callsPerLateCall, size.Quota-1)
		}
		request := &wire.Request{Round: now, Seeds: seeds, NameKey: new(wire.NameKey(core.DrawSeed(m.choices)))}
		if position < size.WholeTables(m.mode) {
			request.Sweep = sweep
		}
		calls.bytes += exchangeBytes + pathStepBytes*bits.Len(uint(size.Quota-1))
		response, err := calls.call(m.held, request, m.answer(position, request))
		if err != nil {
			return err
		}
		progress.Note(core.Call{Position: position}, core.Result{Answered: true, News: m.countNews(response, seeds[0], told)})
	}
	m.rounds = append(m.rounds, calls)
	return nil
}

// countNews stands in for the gossip table, which takes only stakers of the slice.
func (m *model) countNews(response *wire.Response, seed wire.Seed, told map[keys.NetPk]bool) (news int) {
	for _, peer := range response.Records {
		key := peer.Record.NetPk
		if score(seed, key) <= m.stakers.size.MaxScore && m.staked[key] && !told[key] {
			told[key] = true
			news++
		}
	}
	return news
}

func (m *modelRound) call(held *cache.Cache, request *wire.Request, response *wire.Response) (*wire.Response, error) {
	offer := wire.NewOffer(*request.NameKey, response)
	made := habit{seeds: len(request.Seeds), sweep: request.Sweep}
	m.bytes += offer.Size()
	fetched, err := held.Fetch(request, &offer.Announcement, func(wants wire.Wants) (*wire.Delivery, error) {
		made.learn(&offer.Announcement, wants)
		delivery, err := offer.Deliver(wants)
		if err == nil {
			m.bytes += len(wants) + delivery.Size()
		}
		return delivery, err
	})
	m.habits = append(m.habits, made)
	return fetched, err
}
