package simnet

import (
	"errors"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Fetching is how a node takes the responses of version 2.
type Fetching uint8

// The ways of fetching.
const (
	// Handed gives a node the response that the exchange would have put together. A cache for each of ten thousand
	// nodes would not fit into memory.
	Handed Fetching = iota
	// Cached runs the exchange through a real cache.
	Cached
	// Greedy asks for everything that is announced.
	Greedy
)

// exchangeBytes is the size of a request with its handshake, from `make bench`.
const exchangeBytes = 1700

var errWithheld = errors.New("nothing was delivered")

// Traffic counts the bytes of a node's own calls in the last round.
type Traffic struct {
	// Fetched is what the calls took, and Whole what they would have taken without a cache.
	Fetched, Whole int
}

// fetch returns an exchange's response as the node fetches it, or nil if the call has failed.
func (n *Network) fetch(node *Node, x *exchange) *wire.Response {
	if node.Fetching == Handed {
		return x.response
	}
	node.Traffic.Whole += exchangeBytes + x.response.Size()
	if x.version1 {
		node.Traffic.Fetched += exchangeBytes + x.response.Size()
		return x.response
	}

	key := wire.NameKey{byte(x.position), byte(x.position >> 8), byte(n.round)}
	offer := wire.NewOffer(key, x.response)
	node.Traffic.Fetched += exchangeBytes + offer.Size()
	ask := func(wants wire.Wants) (*wire.Delivery, error) {
		node.Traffic.Fetched += len(wants)
		if n.Nodes[x.to].Withholds {
			return nil, errWithheld
		}
		delivery, err := offer.Deliver(wants)
		if err == nil {
			node.Traffic.Fetched += delivery.Size()
		}
		return delivery, err
	}
	if node.Fetching == Greedy {
		_, _ = ask(everything(&offer.Announcement)) // only its bytes are of interest
		return x.response
	}
	request := &wire.Request{Seeds: x.seeds, Sweep: x.sweep, NameKey: &key}
	response, _ := node.cache.Fetch(request, &offer.Announcement, ask) // nil with an error
	return response
}

func everything(announcement *wire.Announcement) (wants wire.Wants) {
	for i := range announcement.Records {
		wants = append(wants, announcement.Records[i].Available()&^wire.WantStamp)
	}
	for range announcement.SlashProofs {
		wants = append(wants, wire.WantWhole)
	}
	return wants
}

// Forge returns a record of the same key that is dated later, and fails its signature check.
func (n *Network) Forge(record *wire.NetRecord, by *Node) *wire.NetRecord {
	forged := *record
	forged.Timestamp = n.at(n.elapsed).Unix()
	forged.Signature = [64]byte{forgedMark, byte(by.Index), byte(by.Index >> 8), byte(n.round)}
	return &forged
}
