package main

import (
	"fmt"
	"math/rand/v2"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/cache"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// After these a cache has met all but a thousandth of the keys.
	modelSweeps = 3
	// What an exchange takes beside its announcement, wants and delivery: a request at n = 10,000, both
	// handshakes, and the framing.
	exchangeBytes = 1800
)

// habit is one call of a node whose cache is warm: what it asks for, and what it then wants.
type habit struct {
	seeds int
	sweep wire.Sweep
	// These are for the records with commits, and for those without.
	withCommits, bare wire.Wants
}

// modelRound is one round of a model's calls.
type modelRound struct {
	habits []habit
	bytes  int
}

// model is a real cache that calls a population, with no node and no sockets.
type model struct {
	mode    core.SeedMode
	netPks  []keys.NetPk
	stakers *population
	held    *cache.Cache
	choices *rand.Rand
	// rounds are those that have been run.
	rounds []modelRound
}

// warmModel runs a new model until its cache is warm.
func warmModel(stakers int, mode core.SeedMode) (*model, error) {
	random := rand.NewChaCha8([32]byte{1})
	netPks := make([]keys.NetPk, stakers)
	for i := range netPks {
		_, _ = random.Read(netPks[i][:]) // it cannot fail
	}
	m := &model{
		mode:    mode,
		netPks:  netPks,
		stakers: newPopulation(netPks, staketree.Root{}, 1),
		held:    cache.New(),
		choices: rand.New(random),
	}
	for range (modelSweeps + 1) * m.stakers.size.SweepRounds(mode) {
		if err := m.runRound(); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (m *model) last() *modelRound { return &m.rounds[len(m.rounds)-1] }

// beginEpoch is the worst case, in which every staker's record cites the new root at once.
func (m *model) beginEpoch() { m.stakers = newPopulation(m.netPks, staketree.Root{31: 1}, 1) }

func (m *model) runRound() error {
	size := m.stakers.size
	now := round + wire.Round(len(m.rounds))
	m.held.BeginRound(now, uint64(len(m.netPks)))

	seeds := []wire.Seed{core.DrawSeed(m.choices), core.DrawSeed(m.choices)}
	if m.mode == core.Private {
		seeds = seeds[:1]
	}
	parts := size.SweepRounds(m.mode)
	sweep := wire.Sweep{Part: uint8(len(m.rounds) % parts), Parts: uint8(parts)}

	var calls modelRound
	for peer, order := range m.choices.Perm(size.Quota) {
		request := &wire.Request{Round: now, Seeds: seeds, NameKey: new(wire.NameKey(core.DrawSeed(m.choices)))}
		if order < size.WholeTables(m.mode) {
			request.Sweep = sweep
		}
		if err := calls.call(m.held, request, m.stakers.answer(peer, request)); err != nil {
			return err
		}
	}
	m.rounds = append(m.rounds, calls)
	return nil
}

func (m *modelRound) call(held *cache.Cache, request *wire.Request, response *wire.Response) error {
	offer := wire.NewOffer(*request.NameKey, response)
	made := habit{seeds: len(request.Seeds), sweep: request.Sweep}
	m.bytes += exchangeBytes + offer.Size()
	_, err := held.Fetch(*request.NameKey, &offer.Announcement, func(wants wire.Wants) (*wire.Delivery, error) {
		for i, want := range wants {
			if offer.Records[i].Available()&wire.WantCommit != 0 {
				made.withCommits = append(made.withCommits, want)
			} else {
				made.bare = append(made.bare, want)
			}
		}
		delivery, err := offer.Deliver(wants)
		if err == nil {
			m.bytes += len(wants) + delivery.Size()
		}
		return delivery, err
	})
	m.habits = append(m.habits, made)
	return err
}

// Fetch wants the same parts of the node's announcement as the model did of its peer's.
func (h habit) Fetch(_ wire.NameKey, announcement *wire.Announcement, ask wire.Ask) (*wire.Response, error) {
	wants := make(wire.Wants, len(announcement.Records))
	for i := range wants {
		available := announcement.Records[i].Available()
		pattern := h.bare
		if available&wire.WantCommit != 0 {
			pattern = h.withCommits
		}
		if len(pattern) > 0 {
			wants[i] = pattern[i%len(pattern)] & available
		}
	}
	if wants.Any() {
		if _, err := ask(wants); err != nil {
			return nil, err
		}
	}
	return &wire.Response{Refusal: announcement.Refusal}, nil
}

// measureModel gives the traffic that a real node's one round cannot: at a start, in a new epoch and
// among ten times the stakers.
func measureModel(results figures) error {
	small, err := warmModel(paperSize, core.Private)
	if err != nil {
		return err
	}
	for i, calls := range small.rounds {
		results[fmt.Sprintf("model_own_bytes_round_%d", i+1)] = float64(calls.bytes)
	}
	large, err := warmModel(10*paperSize, core.Private)
	if err != nil {
		return err
	}
	results["model_bytes_per_second_10k"] = small.last().bytesPerSecond()
	results["model_bytes_per_second_100k"] = large.last().bytesPerSecond()
	results["model_growth"] = large.last().bytesPerSecond() / small.last().bytesPerSecond()

	small.beginEpoch()
	if err := small.runRound(); err != nil {
		return err
	}
	results["model_own_bytes_new_epoch"] = float64(small.last().bytes)
	return nil
}

// bytesPerSecond counts as many bytes served as fetched.
func (m *modelRound) bytesPerSecond() float64 { return 2 * float64(m.bytes) / defaultRound.Seconds() }
