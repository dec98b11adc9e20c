package lottery

import (
	"errors"
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// ErrUnsuitable is what the error of a dial wraps for a staker that the application has no use for.
var ErrUnsuitable = errors.New("the peer is of no use")

// The pause before a winner is dialled again doubles from the first, up to a part of a round.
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
	// untried counts, and its first dial decides.
	untried use = iota
	// wanted counts from then on. An attacker that makes the application give up on an honest peer gains nothing.
	wanted
	// unsuitable does not count, like a staker that takes no dials.
	unsuitable
)

// link is what has become of a winner.
type link struct {
	state linkState
	use   use
	// excused is set if the application had no use for the winner at the last dial.
	excused bool
	// The next dial is not before retryAt, and the one after that waits for backoff.
	retryAt, backoff time.Duration
	// claimedIn is 0 until the winner has been sent a claim.
	claimedIn wire.Round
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
	// Claim is set if this round's claim is to be sent first.
	Claim bool
}

// Work is what the caller must do.
type Work struct {
	// Dial lists winners to connect to. Each result must be reported to Dialled.
	Dial []Dial
	// Claim lists winners that are connected already, and are to be sent this round's claim.
	Claim []keys.NetPk
	// Retire lists links whose tickets have ended.
	Retire []keys.NetPk
}

// Next returns the work that has come up by now, which is read from a clock that never goes back. The alarm takes the
// links to have been as they are since the last call, so calls must be frequent.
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
		claims := l.takeClaim(p)
		switch {
		case p.state == connected && claims:
			work.Claim = append(work.Claim, p.key())
		case p.state == idle && (claims || now >= p.retryAt):
			p.state = dialling
			work.Dial = append(work.Dial, Dial{Key: p.key(), Claim: claims})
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
