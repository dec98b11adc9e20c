package engine

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/libp2p/go-libp2p/core/sec"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

// maxContactsNamed is how many failed contacts a problem names. More would not fit a line of the log.
const maxContactsNamed = 3

// contactWatch knows how this round's calls to the operator's contacts have failed. It is safe for concurrent use.
type contactWatch struct {
	mu     sync.Mutex
	faults map[netip.AddrPort]error
}

// noteCall notes a failed call to a configured contact. It ignores every other peer, since the status must not name the
// node's peers.
func (b *addressBook) noteCall(to keys.NetPk, endpoint netip.AddrPort, err error) {
	b.mu.Lock()
	given := slices.Contains(b.configured, Contact{NetPk: to, Endpoint: endpoint})
	b.mu.Unlock()
	if given && err != nil {
		b.contactWatch.note(endpoint, err)
	}
}

func (w *contactWatch) note(endpoint netip.AddrPort, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.faults == nil {
		w.faults = map[netip.AddrPort]error{}
	}
	w.faults[endpoint] = err
}

// explain adds the contacts that failed in this round to the general problem with its calls, and then forgets them. It
// names a contact with another key even if all else is well, since waiting does not mend that.
func (w *contactWatch) explain(general error) error {
	w.mu.Lock()
	faults := w.faults
	w.faults = nil
	w.mu.Unlock()

	var rekeyed, others []string
	for endpoint, err := range faults {
		if hasOtherKey(err) {
			rekeyed = append(rekeyed, fmt.Sprintf("contact %s: %v", endpoint, errOtherKey))
		} else {
			others = append(others, fmt.Sprintf("%s (%s)", endpoint, outcomeOf(err)))
		}
	}
	var texts []string
	if len(rekeyed) > 0 {
		texts = append(texts, firstOf(rekeyed, "; "))
	}
	switch {
	case general == nil:
	case len(others) > 0:
		texts = append(texts, fmt.Sprintf("%v; these contacts failed: %s", general, firstOf(others, ", ")))
	case len(rekeyed) == 0 || !errors.Is(general, errUnanswered):
		texts = append(texts, general.Error())
	}
	if len(texts) == 0 {
		return nil
	}
	return errors.New(strings.Join(texts, "; "))
}

func hasOtherKey(err error) bool { return errors.As(err, new(sec.ErrPeerIDMismatch)) }

func firstOf(texts []string, separator string) string {
	slices.Sort(texts)
	if len(texts) > maxContactsNamed {
		texts = append(texts[:maxContactsNamed], fmt.Sprintf("and %d more", len(texts)-maxContactsNamed))
	}
	return strings.Join(texts, separator)
}
