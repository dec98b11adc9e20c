package main

import (
	"log"
	"math/rand/v2"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// The adversary has one stake in so many.
	junkShare = 10
	// By then its junk has filled the cache.
	junkLeadIn = 15
)

// junkman is a tenth of a model's stake. Its stakers are the first.
type junkman struct {
	*model
	noise *rand.ChaCha8
	made  int
}

// measureJunk divides the bytes of a node's own calls under each kind of junk by those without.
func measureJunk(results figures) error {
	log.Print("modelling junk")
	honest, err := ownBytesAmong(1, func(*junkman) {})
	if err != nil {
		return err
	}
	for _, kind := range []struct {
		name string
		// group is how many of its keys are ground to one locator.
		group int
		act   func(*junkman)
	}{
		{"fresh", 1, func(j *junkman) { j.answerWith(func() []byte { return nil }) }},
		{"parked", 1, func(j *junkman) { j.answerWith(j.nextHonestLocator) }},
		{"ground_in_fives", 5, func(*junkman) {}},
		{"ground", paperSize / junkShare, func(*junkman) {}},
	} {
		taken, err := ownBytesAmong(kind.group, kind.act)
		if err != nil {
			return err
		}
		results["junk_factor_"+kind.name] = taken / honest
		results["junk_factor"] = max(results["junk_factor"], taken/honest)
		results["junk_own_bytes"] = max(results["junk_own_bytes"], taken)
	}
	repeated, err := ownBytesAfterRepeatedJunk()
	if err != nil {
		return err
	}
	results["repeated_junk_factor"] = repeated / honest
	// These records are valid, and honest peers relay them. So they are no junk, and nothing rations them.
	restless, err := ownBytesAmong(1, (*junkman).signAnewForEveryPeer)
	results["restless_factor"] = restless / honest
	return err
}

func ownBytesAmong(group int, act func(*junkman)) (float64, error) {
	netPks := randomKeys(paperSize)
	for i := range paperSize / junkShare {
		locator := wire.LocatorOf(netPks[i/group*group])
		copy(netPks[i][:], locator[:])
	}
	m, err := warmModel(netPks, core.Private)
	if err != nil {
		return 0, err
	}
	act(&junkman{model: m, noise: rand.NewChaCha8([32]byte{9})})
	if _, err := m.run(junkLeadIn); err != nil {
		return 0, err
	}
	taken, err := m.run(2 * steadyRounds)
	return taken.mean, err
}

// ownBytesAfterRepeatedJunk has a third of the responders fill the cache, and announce the same junk into a new epoch.
func ownBytesAfterRepeatedJunk() (float64, error) {
	const share, junkProfiles, roundsBefore, roundsAfter = 3, 2 * paperSize, 60, 20
	m, err := warmModel(randomKeys(paperSize), core.Private)
	if err != nil {
		return 0, err
	}
	j := &junkman{model: m, noise: rand.NewChaCha8([32]byte{9})}
	junk := make([]wire.PeerRecord, junkProfiles)
	for i := range junk {
		junk[i].Record = j.enlarged(wire.NetRecord{})
		_, _ = j.noise.Read(junk[i].Record.NetPk[:]) // it cannot fail
	}
	honest := m.answer
	m.answer = func(peer int, request *wire.Request) *wire.Response {
		if m.choices.IntN(share) > 0 {
			return honest(peer, request)
		}
		response := &wire.Response{}
		for range m.stakers.size.LimitFor(request.Seeds, request.Sweep) {
			response.Records = append(response.Records, junk[j.made%len(junk)])
			j.made++
		}
		return response
	}
	if _, err := m.run(roundsBefore); err != nil {
		return 0, err
	}
	m.beginEpoch()
	if _, err := m.run(roundsAfter); err != nil {
		return 0, err
	}
	taken, err := m.run(steadyRounds)
	return taken.mean, err
}

// answerWith answers its share of the calls with as many of the largest records as the limit allows.
func (j *junkman) answerWith(keyPrefix func() []byte) {
	honest := j.answer
	j.answer = func(peer int, request *wire.Request) *wire.Response {
		if j.choices.IntN(junkShare) > 0 {
			return honest(peer, request)
		}
		response := &wire.Response{}
		for range j.stakers.size.LimitFor(request.Seeds, request.Sweep) {
			record := j.enlarged(wire.NetRecord{Timestamp: int64(request.Round) * roundSeconds})
			_, _ = j.noise.Read(record.NetPk[:]) // it cannot fail
			copy(record.NetPk[:], keyPrefix())
			j.made++
			response.Records = append(response.Records, wire.PeerRecord{Record: record, Commits: j.stakers.commits(j.made, request.Round)})
		}
		return response
	}
}

func (j *junkman) nextHonestLocator() []byte {
	locator := wire.LocatorOf(j.netPks[j.made%len(j.netPks)])
	return locator[:]
}

func (j *junkman) enlarged(record wire.NetRecord) *wire.NetRecord {
	record.Address = make([]byte, wire.MaxAddressSize)
	_, _ = j.noise.Read(record.Address) // it cannot fail
	return &record
}

// signAnewForEveryPeer has no two honest tables hold the same profile of one of its stakers.
func (j *junkman) signAnewForEveryPeer() {
	own := map[wire.Locator]bool{}
	for _, key := range j.netPks[:paperSize/junkShare] {
		own[wire.LocatorOf(key)] = true
	}
	honest := j.answer
	j.answer = func(peer int, request *wire.Request) *wire.Response {
		response := honest(peer, request)
		for i, held := range response.Records {
			if own[wire.LocatorOf(held.Record.NetPk)] {
				response.Records[i].Record = j.enlarged(*held.Record)
			}
		}
		return response
	}
}
