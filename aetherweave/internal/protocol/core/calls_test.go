package core

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const scriptedStakers = 2500

// scripted is one real core among stakers that each hold a random table.
type scripted struct {
	node
	now    time.Time
	random *rand.Rand
	plan   Plan
	// made are the last round's calls.
	made []Call

	privateVariant byte
	behindNAT      func(staker int) bool
	silent         func(staker int) bool
	version1       func(staker int) bool
	// shows says whether a responder names a staker, given whether its table holds that one.
	shows func(responder, staker int, held bool) bool
}

func newScripted() *scripted {
	nobody := func(int) bool { return false }
	return &scripted{
		node: newNode(0, scriptedStakers, Private), now: begin, random: rand.New(rand.NewPCG(1, 1)),
		behindNAT: nobody, silent: nobody, version1: nobody,
		shows: func(_, _ int, held bool) bool { return held },
	}
}

func (s *scripted) recordOf(staker int) wire.PeerRecord {
	signed := record(staker, s.now)
	if s.behindNAT(staker) {
		signed.Address = noDials
	}
	return wire.PeerRecord{Record: signed}
}

// settle runs until the node is past its first start.
func (s *scripted) settle() *scripted {
	s.BeginRound(s.now, entropy(s.random), nil)
	all := &wire.Response{}
	for staker := range scriptedStakers {
		all.Records = append(all.Records, s.recordOf(staker))
	}
	s.receive(s.now, all)
	for range 12 {
		s.round()
	}
	return s
}

func (s *scripted) round() {
	s.now = s.now.Add(roundLength)
	drawn := entropy(s.random)
	drawn.PrivateSeed[15] = s.privateVariant
	s.plan, s.made = s.BeginRound(s.now, drawn, nil), nil
	for _, call := range s.plan.Calls {
		if !s.NeedsCall(call) {
			return
		}
		s.made = append(s.made, call)
		s.NoteCall(call, s.answer(call))
	}
}

func (s *scripted) answer(call Call) Result {
	responder := indexOf(call.To)
	if s.silent(responder) || s.behindNAT(responder) {
		return Result{}
	}
	request := &wire.Request{Seeds: call.Seeds, Sweep: call.Sweep, NameKey: &wire.NameKey{}}
	if s.version1(responder) {
		request, _ = s.plan.InVersion1(request)
	}
	whole := request.Sweep.Parts > 0 || len(request.Seeds) == 0
	table, response := DrawSeed(s.random), &wire.Response{}
	for staker := range scriptedStakers {
		asked := whole || s.crypto.Score(call.Seeds[0], key(staker)) <= s.size.MaxScore
		if asked && s.shows(responder, staker, s.crypto.Score(table, key(staker)) <= s.size.MaxScore) {
			response.Records = append(response.Records, s.recordOf(staker))
		}
	}
	return Result{Answered: true, Version1: s.version1(responder), News: s.read(s.now, response).News[0]}
}

func TestARoundStopsCallingOnceItsSliceHasFilled(t *testing.T) {
	s := newScripted().settle()
	var gossip, private float64
	const rounds = 20
	for range rounds {
		s.round()
		require.Less(t, len(s.made), s.size.Quota/2)
		require.GreaterOrEqual(t, len(s.made), s.size.WholeTables(Private))
		require.False(t, s.Status().Health.Flagged)
		gossip += fill(s.node, &s.gossip) / rounds
		private += fill(s.node, &s.private) / rounds
	}
	require.Greater(t, gossip, 0.98)
	require.Greater(t, private, 0.92)
}

func TestAnAttackerCanBringBackTheFullQuotaAndNoMore(t *testing.T) {
	for name, attack := range map[string]func(*scripted){
		"a third is silent": func(s *scripted) { s.silent = func(staker int) bool { return staker%3 == 0 } },
		"answers are empty": func(s *scripted) { s.shows = func(_, _ int, _ bool) bool { return false } },
		"a third is hidden": func(s *scripted) { s.shows = func(_, staker int, held bool) bool { return held && staker%3 != 0 } },
		"keys come in drips": func(s *scripted) {
			s.shows = func(responder, staker int, _ bool) bool { return (responder+staker)%150 == 0 }
		},
	} {
		s := newScripted().settle()
		attack(s)
		s.round()
		s.round()
		require.Len(t, s.made, len(s.plan.Calls), name)
		require.LessOrEqual(t, len(s.made), s.size.Quota, name)
		require.Greater(t, len(s.made), s.size.Quota*3/4, name)
	}
}

func TestEmptyAnswersThatComeFirstDoNotEndARound(t *testing.T) {
	size := NewSize(4, scriptedStakers)
	progress := NewProgress(size)
	for position := 1; position < size.Quota; position += 2 {
		progress.Note(Call{Position: position}, Result{Answered: true})
		require.False(t, progress.Settled())
	}
	for position := 0; position < 40; position += 2 {
		progress.Note(Call{Position: position}, Result{Answered: true, News: 1})
		require.False(t, progress.Settled())
	}
	for position := 40; position < 60; position += 2 {
		progress.Note(Call{Position: position}, Result{Answered: true})
	}
	require.True(t, progress.Settled())
}

func TestStakersThatTakeNoDialsGetOnlyTheProbes(t *testing.T) {
	s := newScripted()
	s.behindNAT = func(staker int) bool { return staker%2 == 1 }
	s.settle()
	for range 10 {
		s.round()
		unreachable := 0
		for _, call := range s.made {
			unreachable += indexOf(call.To) % 2
		}
		require.Equal(t, probes, unreachable)
		require.Greater(t, fill(s.node, &s.gossip), 0.93)
	}
}

func TestTheCallsDoNotDependOnThePrivateSeed(t *testing.T) {
	first, second := newScripted(), newScripted()
	second.privateVariant = 1
	first.settle()
	second.settle()
	for range 5 {
		first.round()
		second.round()
		require.Less(t, len(first.made), len(first.plan.Calls))
		require.Equal(t, first.made, second.made)
		require.NotEqual(t, indices(first.PrivateTable()), indices(second.PrivateTable()))
	}
}

func TestWholeTablesComeInVersion1OnlyIfOthersCannotMakeUpForThem(t *testing.T) {
	for every, needed := range map[int]bool{10: false, 1: true} {
		s := newScripted()
		s.version1 = func(staker int) bool { return staker%every == 0 }
		s.settle()
		require.Equal(t, needed, s.plan.Version1Tables)
		older, limit := s.plan.InVersion1(&wire.Request{Seeds: []wire.Seed{{}}, Sweep: wire.Sweep{Parts: 1}})
		require.Equal(t, needed, len(older.Seeds) == 0)
		require.Equal(t, needed, limit > s.size.Quota/3)
		require.Greater(t, fill(s.node, &s.private), 0.88)
	}
}
