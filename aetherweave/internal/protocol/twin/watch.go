// Package twin is doppelganger protection. It lets a node commit only when peers have just told it that no other
// node holds its key. Like the core, it has no sockets, clock or randomness.
//
// A node that may not commit sends its signed record alone, as an introduction. That cannot be slashed. A responder
// keeps the records of its callers for a round or two, and shows each caller those under its own key. A record that
// this node did not sign proves a twin. No peer can forge one, so no peer can silence a node here.
//
// A Watch is in one of two states:
//
//   - It listens after any round in which the node was not seen: at a start, in an outage, or without an active stake.
//     It listens until so many stakers have answered that a twin would have called some of the same.
//   - It is then cleared. A cleared node still asks a few peers before each commitment, since a virtual machine
//     that is reverted to a snapshot has no other way to learn that it has lived this round before.
//
// docs/twins.md has the odds.
package twin

import (
	"math"
	"math/bits"
	"sync"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	// Two nodes that each hear from c√R of R reachable stakers have none in common with probability e^(-c²).
	// This c makes that five in a million.
	answersPerRoot = 3.5
	// A node has heard from nearly all that it can reach once at most one answer in this many is from a new staker.
	answersPerNewcomer = 4
	// Answers count from this many rounds after the node was last unseen. A twin signs a later record in the first
	// of them, and has sent it by the second.
	settlingRounds = 2
	// A node whose answers fall by this factor has lost its uplink, though its neighbours may still answer. No minority
	// of its peers can cause that.
	collapse = 8
	// A twin is proved by its records of this many rounds. One record alone may be from a node that has just stopped, or
	// from this machine before a revert.
	sightingsToStop = 2
	// A node that was committing waits for this many. A newcomer has stopped signing by then, so only one of the two stops.
	sightingsToStopIncumbent = 4
)

// Config is what a Watch is made from.
type Config struct {
	core.Params
	Self keys.NetPk
	// TakesDials reports whether a verified record's staker is expected to answer.
	TakesDials func(*wire.NetRecord) bool
	// AllSigned checks the records' signatures.
	AllSigned func([]*wire.NetRecord) bool
}

// Watch decides whether the node may commit. It is deterministic, and safe for concurrent use.
type Watch struct {
	cfg Config

	mu    sync.Mutex
	round wire.Round
	// signed has the signatures of the node's own records of the last rounds.
	signed  [wire.MaxCommits]keys.Signature
	current tally
	// earlierAnswers counts the stakers' answers in the round before.
	earlierAnswers int
	peers          checkPeers
	// listening is nil once the node is cleared.
	listening *listening
	found     bool
}

// tally is one round's calls.
type tally struct {
	// signs is set if the calls carry a record.
	signs bool
	// stakers is n.
	stakers uint64
	// answered is set once anybody has answered.
	answered bool
	// called counts the calls to stakers. Of those stakers, dialable counts the ones that say they take dials, answers
	// the ones that answered, and newcomers the ones that answered for the first time.
	called, dialable, answers, newcomers int
}

// listening is one search for a twin.
type listening struct {
	// since is the last round in which the node was unseen. Records up to then may be from a node that has stopped.
	since wire.Round
	// met holds everyone who has answered. It is true for a staker that has answered in a round that counts.
	met  map[keys.NetPk]bool
	told int
	// exhausted counts the rounds that have brought hardly anyone new.
	exhausted int
	// sightingsLeft counts the rounds in which a record that the node did not sign must still show, to prove a twin.
	sightingsLeft int
}

// New returns a watch that listens.
func New(cfg Config) *Watch {
	return &Watch{cfg: cfg, listening: &listening{sightingsLeft: sightingsToStop}}
}

// BeginRound takes a round's plan, and the node's record for it, which is nil for a guest. spent says that the key may
// have signed in this round before: in an earlier run, or before the clock was set back.
//
// It returns the calls to make before the commitment, whose answers go to Confirm. It returns none while the node
// listens, and the round must then call every staker that takes dials.
func (w *Watch) BeginRound(plan core.Plan, record *wire.NetRecord, spent bool) []core.Call {
	w.mu.Lock()
	defer w.mu.Unlock()
	// A round that ended early because all was well must not look like one whose answers have collapsed.
	w.current.answers += plan.Spared
	switch {
	case spent || plan.Round != w.round+1:
		w.listen(plan.Round)
	case !w.current.answered, w.listening == nil && collapse*w.current.answers < w.earlierAnswers:
		w.listen(w.round)
	case w.listening != nil && w.counts() && w.heardEnough():
		w.listening = nil
	}

	w.round = plan.Round
	w.earlierAnswers = w.current.answers
	w.current = tally{signs: record != nil, stakers: plan.Size.Stakers}
	peers := w.peers.next()
	if record == nil {
		return nil
	}
	w.signed[w.round%wire.MaxCommits] = record.Signature
	if w.listening == nil {
		return peers
	}
	for _, call := range plan.Calls {
		w.current.noteCall(call, w.cfg.TakesDials)
	}
	return nil
}

func (w *Watch) listen(since wire.Round) {
	w.listening = &listening{since: since, met: map[keys.NetPk]bool{}, sightingsLeft: sightingsToStop}
}

// counts reports whether this round's answers would show a twin.
func (w *Watch) counts() bool { return w.round >= w.listening.since+settlingRounds }

func (t *tally) noteCall(call core.Call, takesDials func(*wire.NetRecord) bool) {
	if call.Record == nil {
		return
	}
	t.called++
	if takesDials(call.Record) {
		t.dialable++
	}
}

// heardEnough reports whether the node can be cleared, by the round that has ended.
func (w *Watch) heardEnough() bool {
	last := w.current
	reachable := float64(last.stakers) * float64(max(last.dialable, last.answers)) / float64(max(last.called, 1))
	enough := last.answers > 0 && float64(w.listening.told) >= answersPerRoot*math.Sqrt(reachable)
	return enough || w.heardEveryone()
}

// heardEveryone reports whether the node has heard from nearly all the stakers that it can reach. That lets a new or
// small network start. Peers cannot keep it false: each counts as new only once, and their answers cannot halve for
// ever.
func (w *Watch) heardEveryone() bool {
	last := w.current
	cutShort := 2*last.answers < w.earlierAnswers
	if cutShort || last.newcomers*answersPerNewcomer > last.answers {
		return false
	}
	// Few answers among many stakers may only mean a contact that has little to tell yet. So the node waits a round
	// more for each halving of the share that has answered, from an eighth down.
	l := w.listening
	l.exhausted++
	halvings := bits.Len64(last.stakers/uint64(max(l.told, 1))) - 1
	return l.exhausted >= halvings-2
}

// NoteAnswer takes the response to one of the plan's calls. shown is false if the peer has refused the node's record,
// and answered it as a guest.
func (w *Watch) NoteAnswer(call core.Call, response *wire.Response, shown bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.listening != nil && w.showsTwin(response, w.listening.since+1) {
		w.noteSighting()
	}
	// A call without a record has left nothing for a twin to find.
	if !w.current.signs || !shown {
		return
	}
	w.current.answered = true
	if call.Record != nil {
		w.current.answers++
	}
	w.peers.offer(call)
	if w.listening != nil {
		w.countAnswer(call)
	}
}

// noteSighting handles a record that the node did not sign. It restarts the search, so a round has at most one sighting.
func (w *Watch) noteSighting() {
	left := w.listening.sightingsLeft - 1
	w.found = w.found || left <= 0
	w.listen(w.round)
	w.listening.sightingsLeft = left
}

// countAnswer counts an answer towards the search. It counts no contacts, since their keys are free.
func (w *Watch) countAnswer(call core.Call) {
	l := w.listening
	counted, met := l.met[call.To]
	l.met[call.To] = counted
	if call.Record == nil {
		return
	}
	if !met {
		w.current.newcomers++
	}
	if !counted && w.counts() {
		l.met[call.To] = true
		l.told++
	}
}

// Confirm takes the responses to BeginRound's calls, with nil for each that has failed. It reports whether the
// node may commit. The recipients must have been fixed before those calls left: a snapshot from after that
// then repeats the same commitment, which is harmless.
func (w *Watch) Confirm(responses []*wire.Response) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, response := range responses {
		if response != nil && w.showsTwin(response, w.round) {
			// The record may be a twin's, or this machine's from before a revert. Listening tells which.
			w.listen(w.round)
			w.listening.sightingsLeft = sightingsToStopIncumbent
			return false
		}
	}
	return w.peers.keepAnswered(responses)
}

// showsTwin looks for a record under the node's key that it did not sign, from round first up to this one.
func (w *Watch) showsTwin(response *wire.Response, first wire.Round) bool {
	checked := 0
	for _, peer := range response.Records {
		record := peer.Record
		if record.NetPk != w.cfg.Self || checked == core.MaxOwnRecords {
			continue
		}
		round := w.cfg.RoundAt(record.Time())
		recent := first <= round && round <= w.round && round+wire.MaxCommits > w.round
		if !recent || record.Signature == w.signed[round%wire.MaxCommits] {
			continue
		}
		checked++
		if w.cfg.AllSigned([]*wire.NetRecord{record}) {
			return true
		}
	}
	return false
}

// Found reports whether another node has kept signing with the key while this one listened. This node must then stop
// signing.
func (w *Watch) Found() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.found
}
