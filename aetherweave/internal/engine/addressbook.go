package engine

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"sync"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/peerfile"
)

const maxSuggestions = 64

// addressBook knows whom the node can reach without its tables, and which addresses it may dial.
type addressBook struct {
	cfg      *Config
	path     string
	problems *problems
	denied   func(keys.NetPk) bool
	// unsaved is set after a failed write. Only remember uses it.
	unsaved bool

	contactWatch contactWatch

	mu         sync.Mutex
	configured []Contact
	remembered []peerfile.Peer
	suggested  []Contact
}

// peersPath returns the path of the remembered peers. Its name leaves out the chain ID, which a node does not know
// while its endpoint is down.
func peersPath(cfg *Config) string {
	return filepath.Join(cfg.DataDir, fmt.Sprintf("peers-%x.json", cfg.Contract[:8]))
}

func openAddressBook(cfg *Config, problems *problems, denied func(keys.NetPk) bool) *addressBook {
	b := &addressBook{
		cfg:        cfg,
		path:       peersPath(cfg),
		problems:   problems,
		denied:     denied,
		configured: cfg.Contacts,
	}
	remembered, err := peerfile.Load(b.path)
	if err != nil {
		cfg.Logger.Warn("Starting without remembered peers", "cause", err)
	}
	b.remembered = remembered
	return b
}

// peer turns a record's address payload into a Peer, and reports whether that may be dialled. Every address from a
// record must pass through here.
func (b *addressBook) peer(key keys.NetPk, address []byte) (Peer, bool) {
	endpoint, err := b.cfg.Addresses.Endpoint(key, address)
	if err != nil || endpoint.Port() == 0 || !b.cfg.mayFollow(endpoint.Addr()) {
		return Peer{}, false
	}
	return Peer{Contact: Contact{NetPk: key, Endpoint: endpoint}, Address: slices.Clone(address)}, true
}

// peersOf turns records into peers, and leaves out those whose address may not be dialled.
func (b *addressBook) peersOf(records []*wire.NetRecord) (peers []Peer) {
	for _, record := range records {
		if peer, ok := b.peer(record.NetPk, record.Address); ok {
			peers = append(peers, peer)
		}
	}
	return peers
}

// ownAddress returns the node's own address payload, and reports any problem with it. It returns nil for an address
// that peers would refuse.
func (b *addressBook) ownAddress(takesDials bool) []byte {
	b.cfg.Addresses.SetTakesDials(takesDials)
	address, problem := b.cfg.ownAddress()
	b.problems.report(addressProblem, problem)
	return address
}

func (b *addressBook) configure(contacts []Contact) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.configured = slices.Clone(contacts)
}

func (b *addressBook) suggest(contact Contact) {
	if !b.cfg.mayFollow(contact.Endpoint.Addr()) {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if slices.Contains(b.suggested, contact) {
		return
	}
	if len(b.suggested) == maxSuggestions {
		b.suggested = b.suggested[1:]
	}
	b.suggested = append(b.suggested, contact)
}

// remember merges the gossip table into the remembered peers, and saves them. It must never get the private table:
// remembered peers get heartbeats, so they could tell that they were in it.
func (b *addressBook) remember(gossipTable []*wire.NetRecord, wellConnected bool) {
	b.mu.Lock()
	merged := peerfile.Merge(b.remembered, gossipTable, wellConnected)
	changed := len(merged) > 0 && !reflect.DeepEqual(merged, b.remembered)
	if changed {
		b.remembered = merged
	}
	current := b.remembered
	b.mu.Unlock()
	if !changed && !b.unsaved {
		return
	}

	err := peerfile.Save(b.path, current)
	if b.unsaved = err != nil; b.unsaved {
		err = fmt.Errorf("cannot save remembered peers: %w", err)
	}
	b.problems.report(peersProblem, err)
}

func (b *addressBook) rememberedPeers() (peers []Peer) {
	b.mu.Lock()
	remembered := b.remembered
	b.mu.Unlock()
	for _, entry := range remembered {
		peer, ok := b.peer(keys.NetPk(entry.NetPk), entry.Address)
		if ok && !b.denied(peer.NetPk) {
			peers = append(peers, peer)
		}
	}
	return peers
}

// contactList is the contacts that a round may fall back on.
type contactList struct {
	// order has the most wanted first.
	order     []keys.NetPk
	endpoints map[keys.NetPk]netip.AddrPort
}

// contacts returns a round's contacts. It takes one from each source in turn, so that no source crowds out the others.
// Where sources disagree on an endpoint, the more trusted one wins.
func (b *addressBook) contacts(choices *rand.Rand) contactList {
	sources := b.sources()
	list := contactList{endpoints: map[keys.NetPk]netip.AddrPort{}}
	longest := 0
	for _, source := range slices.Backward(sources) {
		shuffle(source, choices.Shuffle)
		longest = max(longest, len(source))
		for _, contact := range source {
			list.endpoints[contact.NetPk] = contact.Endpoint
		}
	}
	for turn := range longest {
		for _, source := range sources {
			if turn < len(source) {
				list.order = append(list.order, source[turn].NetPk)
			}
		}
	}
	return list
}

// sources returns copies of the configured, remembered and suggested contacts. The most trusted source comes first.
func (b *addressBook) sources() [][]Contact {
	b.mu.Lock()
	configured := slices.Clone(b.configured)
	suggested := slices.Clone(b.suggested)
	b.mu.Unlock()

	filtered := func(contact Contact) bool { return !b.cfg.passesFilter(contact.Endpoint.Addr()) }
	var remembered []Contact
	for _, peer := range b.rememberedPeers() {
		remembered = append(remembered, peer.Contact)
	}
	return [][]Contact{slices.DeleteFunc(configured, filtered), remembered, suggested}
}

func shuffle[Item Peer | Contact](items []Item, with func(n int, swap func(i, j int))) {
	with(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}
