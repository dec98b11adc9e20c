package main

import (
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

// modelRound is the last round of a real cache's calls to a population, with no node and no sockets.
type modelRound struct {
	habits []habit
	bytes  int
}

func runModel(stakers int, mode core.SeedMode) (last modelRound, err error) {
	random := rand.NewChaCha8([32]byte{1})
	netPks := make([]keys.NetPk, stakers)
	for i := range netPks {
		_, _ = random.Read(netPks[i][:]) // it cannot fail
	}
	p := newPopulation(netPks, staketree.Root{}, 1)
	held := cache.New()
	choices := rand.New(random)

	parts := p.size.SweepRounds(mode)
	for i := range (modelSweeps + 1) * parts {
		now := round + wire.Round(i)
		held.BeginRound(now, uint64(stakers))
		seeds := []wire.Seed{core.DrawSeed(choices), core.DrawSeed(choices)}
		if mode == core.Private {
			seeds = seeds[:1]
		}
		last = modelRound{}
		for peer, order := range choices.Perm(p.size.Quota) {
			request := &wire.Request{Round: now, Seeds: seeds, NameKey: new(wire.NameKey(core.DrawSeed(choices)))}
			if order < p.size.WholeTables(mode) {
				request.Sweep = wire.Sweep{Part: uint8(i % parts), Parts: uint8(parts)}
			}
			if err := last.call(held, request, p.answer(peer, request)); err != nil {
				return last, err
			}
		}
	}
	return last, nil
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

// measureGrowth gives the model's traffic, which counts as many bytes served as fetched.
func measureGrowth(results figures) error {
	for name, stakers := range map[string]int{"10k": paperSize, "100k": 10 * paperSize} {
		last, err := runModel(stakers, core.Private)
		if err != nil {
			return err
		}
		results["model_bytes_per_second_"+name] = 2 * float64(last.bytes) / defaultRound.Seconds()
	}
	results["model_growth"] = results["model_bytes_per_second_100k"] / results["model_bytes_per_second_10k"]
	return nil
}
