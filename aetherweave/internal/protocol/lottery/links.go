package lottery

import (
	"errors"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// ErrUnsuitable marks a staker that the application has no use for. The error of a dial to it wraps this one.
var ErrUnsuitable = errors.New("the peer is of no use")

// The backoff before a winner is dialled again doubles from firstBackoff, up to a round divided by backoffsPerRound.
const (
	firstBackoff     = time.Second
	backoffsPerRound = 4
)

type linkState uint8

const (
	idle linkState = iota
	dialling
	connected
)

// use says whether a place counts towards the alarm.
type use uint8

const (
	// An untried place counts. Its first dial decides whether it is wanted or unsuitable.
	untried use = iota
	// A wanted place counts until its ticket ends. So an attacker gains nothing by making the application give up on an
	// honest peer.
	wanted
	// An unsuitable place does not count, like a staker that takes no dials.
	unsuitable
)

// link is the state of the connection to a winner.
type link struct {
	state linkState
	use   use
	// excused is set if the application had no use for the winner at the last dial.
	excused bool
	// retryAt is the earliest time of the next dial. backoff is the wait after that dial, should it fail.
	retryAt, backoff time.Duration
	// reservedIn is the round in which the winner was last sent a reservation, or 0.
	reservedIn wire.Round
}

func (k *link) beginRound(denied bool) {
	if k.state == connected {
		k.backoff = 0
	}
	if denied {
		k.use = unsuitable
	}
}

// Dial is one attempt to connect.
type Dial struct {
	Key keys.NetPk
	// Reserve is set if this round's reservation is to be sent before the dial.
	Reserve bool
}

// Work is what the caller must do.
type Work struct {
	// Dial lists winners to connect to. Each result must be reported to Dialled.
	Dial []Dial
	// Reserve lists winners that are connected already, and are to be sent this round's reservation.
	Reserve []keys.NetPk
	// Retire lists links whose tickets have ended.
	Retire []keys.NetPk
}

// Next returns the work that is due at now, which must come from a clock that never goes back. Call it often: the alarm
// assumes that the links have been in their present state since the last call.
func (l *Lottery) Next(now time.Duration) Work {
	if l.running {
		l.reach.observe(l.places, l.size, l.status.Pool, now-l.now)
	}
	l.running = true
	l.now = now

	work := Work{Retire: l.retired}
	l.retired = nil
	for _, p := range l.places {
		if p.state == dialling {
			continue
		}
		reserves := l.takeReservation(p)
		switch {
		case p.state == connected && reserves:
			work.Reserve = append(work.Reserve, p.key())
		case p.state == idle && (reserves || now >= p.retryAt):
			p.state = dialling
			work.Dial = append(work.Dial, Dial{Key: p.key(), Reserve: reserves})
		}
	}
	return work
}

// Dialled takes the result of a Dial. If it returns false, the ticket has ended meanwhile and any link must go.
func (l *Lottery) Dialled(key keys.NetPk, err error) (held bool) {
	p := l.placeOf(key)
	if p == nil {
		return false
	}
	p.excused = errors.Is(err, ErrUnsuitable)
	switch {
	case p.state == connected: // by a dial for its earlier ticket
	case err == nil:
		p.state = connected
		p.use = wanted
		l.linked = append(l.linked, key)
	case p.excused && (p.use == untried || p.use == unsuitable):
		p.use = unsuitable
		l.backOff(p)
	default:
		p.use = wanted
		l.backOff(p)
	}
	return true
}

// Lost takes note of a link that has ended. Its winner keeps the place, and is dialled again. If it returns false,
// the ticket has ended too, and the next Work retires the link.
func (l *Lottery) Lost(key keys.NetPk) (held bool) {
	p := l.placeOf(key)
	if p == nil || p.state != connected {
		return false
	}
	l.unlink(key)
	l.backOff(p)
	return true
}

func (l *Lottery) unlink(key keys.NetPk) {
	l.linked = slices.DeleteFunc(l.linked, func(other keys.NetPk) bool { return other == key })
}

func (l *Lottery) backOff(p *place) {
	p.state = idle
	p.retryAt = l.now + p.backoff
	p.backoff = min(max(2*p.backoff, firstBackoff), l.roundLength/backoffsPerRound)
}
