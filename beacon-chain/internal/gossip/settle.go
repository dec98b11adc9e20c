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
	// bonusDivisor sets the bonus for a valid message, which earns back its price and this fraction of it again. The
	// bonus pays for costs that an honest peer cannot avoid and that grow with the chain's traffic: control messages,
	// and messages that come too late.
	bonusDivisor = 4
	// queueTimeout is how long gossipsub gets to begin validating a message. After that the message counts as dropped.
	// Gossipsub drops some messages without telling its tracers, such as those of a graylisted peer.
	queueTimeout = time.Second
)

// wireID identifies a message by a hash of its topic and its compressed bytes, under a secret seed. Unlike gossipsub's
// message ID, it can be computed without decompressing.
type wireID uint64

// openCharge is the unsettled charge for a message that has been passed to gossipsub.
type openCharge struct {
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

// ledger holds the open charges, and what is known about the messages of the current and the previous slot.
type ledger struct {
	seed maphash.Seed

	mu      sync.Mutex
	charges map[delivery]*openCharge
	// seen is the set of messages whose copies are dropped. Here and in sizes, index 0 is the current slot and index 1
	// the previous one.
	seen [2]map[wireID]bool
	// sizes holds the size of each valid message by gossipsub's ID, to price an IWANT.
	sizes [2]map[string]int
}

func newLedger() *ledger {
	return &ledger{seed: maphash.MakeSeed(), charges: map[delivery]*openCharge{}, seen: [2]map[wireID]bool{{}, {}}, sizes: [2]map[string]int{{}, {}}}
}

func (l *ledger) idOf(message *pb.Message) wireID {
	return wireID(maphash.Comparable(l.seed, [2]uint64{maphash.String(l.seed, message.GetTopic()), maphash.Bytes(l.seed, message.Data)}))
}

// isCopy reports whether gossipsub would only decompress a message, hash it, and drop it as already seen.
func (l *ledger) isCopy(from peer.ID, id wireID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, open := l.charges[delivery{from, id}]
	return open || l.seen[0][id] || l.seen[1][id]
}

func (l *ledger) sizeOf(name string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return max(l.sizes[0][name], l.sizes[1][name])
}

func (l *ledger) open(from peer.ID, id wireID, c *openCharge) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if earlier, open := l.charges[delivery{from, id}]; open {
		earlier.charge.Forfeit()
	}
	c.opened = time.Now()
	l.charges[delivery{from, id}] = c
}

// settle closes a message's charge, and refunds what was paid beyond the cost of its outcome.
func (l *ledger) settle(message *pubsub.Message, cost func(price) budget.Cost) {
	key := delivery{message.ReceivedFrom, l.idOf(message.Message)}
	l.mu.Lock()
	defer l.mu.Unlock()
	if c, open := l.charges[key]; open {
		delete(l.charges, key)
		c.charge.Settle(c.charge.Paid() - cost(c.price))
	}
}

// markSeen sets whether copies of a message are dropped, and notes that its validation has begun.
func (l *ledger) markSeen(message *pubsub.Message, seen bool) {
	id := l.idOf(message.Message)
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.seen[1], id)
	l.seen[0][id] = seen
	if c := l.charges[delivery{message.ReceivedFrom, id}]; c != nil {
		c.validating = true
	}
}

func (l *ledger) noteValid(message *pubsub.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sizes[0][message.ID] = len(message.Data)
}

// age forgets the messages of the previous slot. It is called once a slot.
func (l *ledger) age() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.seen = [2]map[wireID]bool{{}, l.seen[0]}
	l.sizes = [2]map[string]int{{}, l.sizes[0]}
}

// forfeitUnanswered closes, without a refund, the charges of the messages that gossipsub has dropped silently.
func (l *ledger) forfeitUnanswered() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for key, c := range l.charges {
		if !c.validating && time.Since(c.opened) > queueTimeout {
			delete(l.charges, key)
			c.charge.Forfeit()
		}
	}
}

// ValidateMessage is called once gossipsub counts a message as seen. From then on its copies are dropped unread.
func (g *Guard) ValidateMessage(message *pubsub.Message) { g.ledger.markSeen(message, true) }

// DeliverMessage rewards the first sender of a valid message.
func (g *Guard) DeliverMessage(message *pubsub.Message) {
	g.ledger.settle(message, func(p price) budget.Cost { return -p.ifInvalid / bonusDivisor })
	g.ledger.noteValid(message)
}

// DuplicateMessage settles a copy that reached gossipsub.
func (g *Guard) DuplicateMessage(message *pubsub.Message) {
	g.ledger.settle(message, func(p price) budget.Cost { return p.ifCopy })
}

// RejectMessage settles a message that was ignored or invalid, or that gossipsub had no room for.
func (g *Guard) RejectMessage(message *pubsub.Message, reason string) {
	if reason != pubsub.RejectValidationFailed {
		g.ledger.settle(message, func(p price) budget.Cost { return p.ifIgnored })
		return
	}
	// Copies of an invalid message go on to gossipsub, which scores their senders too.
	g.ledger.markSeen(message, false)
	g.ledger.settle(message, func(p price) budget.Cost { return p.ifInvalid })
}
