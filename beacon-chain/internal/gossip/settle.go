package gossip

import (
	"hash/maphash"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
)

const (
	// A valid message earns back its price and this part of it again. That pays for what an honest peer cannot
	// avoid, and what grows with the chain's traffic: control messages, and messages that come too late.
	bonusDivisor = 4
	// Gossipsub says nothing of some messages that it drops, such as a graylisted peer's.
	// One that it has not begun to validate after this long is taken for such a message.
	queueTimeout = time.Second
)

// wireID names a message by its topic and its compressed bytes, under a secret seed. Unlike gossipsub's ID it needs no decompression.
type wireID uint64

// ticket is the charge for a message that gossipsub has been given.
type ticket struct {
	charge *budget.Charge
	price  price
	opened time.Time
	// validating is set once gossipsub is sure to tell the outcome.
	validating bool
}

type delivery struct {
	from peer.ID
	id   wireID
}

// ledger has the open tickets, and what is known of the messages of the last slot or two.
type ledger struct {
	seed maphash.Seed

	mu      sync.Mutex
	tickets map[delivery]*ticket
	// The first of each is this slot's, and the second the last one's.
	seen [2]map[wireID]bool
	// sizes are those of valid messages, by gossipsub's ID.
	sizes [2]map[string]int
}

func newLedger() *ledger {
	return &ledger{seed: maphash.MakeSeed(), tickets: map[delivery]*ticket{}, seen: [2]map[wireID]bool{{}, {}}, sizes: [2]map[string]int{{}, {}}}
}

func (l *ledger) idOf(message *pb.Message) wireID {
	return wireID(maphash.Comparable(l.seed, [2]uint64{maphash.String(l.seed, message.GetTopic()), maphash.Bytes(l.seed, message.Data)}))
}

// isCopy reports a message that gossipsub would only decompress, hash, and drop as seen.
func (l *ledger) isCopy(from peer.ID, id wireID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, open := l.tickets[delivery{from, id}]
	return open || l.seen[0][id] || l.seen[1][id]
}

func (l *ledger) sizeOf(name string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return max(l.sizes[0][name], l.sizes[1][name])
}

func (l *ledger) open(from peer.ID, id wireID, t *ticket) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if earlier, open := l.tickets[delivery{from, id}]; open {
		earlier.charge.Forfeit()
	}
	t.opened = time.Now()
	l.tickets[delivery{from, id}] = t
}

// settle closes a message's ticket, and refunds what its outcome did not cost.
func (l *ledger) settle(message *pubsub.Message, cost func(price) budget.Cost) {
	key := delivery{message.ReceivedFrom, l.idOf(message.Message)}
	l.mu.Lock()
	defer l.mu.Unlock()
	if t, open := l.tickets[key]; open {
		delete(l.tickets, key)
		t.charge.Settle(t.charge.Paid() - cost(t.price))
	}
}

func (l *ledger) markSeen(message *pubsub.Message, seen bool) {
	id := l.idOf(message.Message)
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.seen[1], id)
	l.seen[0][id] = seen
	if t := l.tickets[delivery{message.ReceivedFrom, id}]; t != nil {
		t.validating = true
	}
}

func (l *ledger) noteValid(message *pubsub.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sizes[0][message.ID] = len(message.Data)
}

// age is called once a slot.
func (l *ledger) age() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.seen = [2]map[wireID]bool{{}, l.seen[0]}
	l.sizes = [2]map[string]int{{}, l.sizes[0]}
}

func (l *ledger) forfeitUnanswered() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for key, t := range l.tickets {
		if !t.validating && time.Since(t.opened) > queueTimeout {
			delete(l.tickets, key)
			t.charge.Forfeit()
		}
	}
}

// ValidateMessage is called once gossipsub counts a message as seen. From then on its copies are dropped unread.
func (k *Keeper) ValidateMessage(message *pubsub.Message) { k.ledger.markSeen(message, true) }

// DeliverMessage rewards the first sender of a valid message.
func (k *Keeper) DeliverMessage(message *pubsub.Message) {
	k.ledger.settle(message, func(p price) budget.Cost { return -p.ifInvalid / bonusDivisor })
	k.ledger.noteValid(message)
}

// DuplicateMessage settles a copy that reached gossipsub.
func (k *Keeper) DuplicateMessage(message *pubsub.Message) {
	k.ledger.settle(message, func(p price) budget.Cost { return p.ifCopy })
}

// RejectMessage settles a message that was ignored or invalid, or that gossipsub had no room for.
func (k *Keeper) RejectMessage(message *pubsub.Message, reason string) {
	if reason != pubsub.RejectValidationFailed {
		k.ledger.settle(message, func(p price) budget.Cost { return p.ifIgnored })
		return
	}
	// Copies of an invalid message go on to gossipsub, which scores their senders too.
	k.ledger.markSeen(message, false)
	k.ledger.settle(message, func(p price) budget.Cost { return p.ifInvalid })
}
