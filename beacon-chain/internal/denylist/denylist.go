// Package denylist is the addresses that the operator has shut out. Unlike Prysm's --p2p-denylist it is a file,
// which can change while the node runs.
package denylist

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

// FileName is that of the list, beside the node's other files.
const FileName = "denylist.txt"

// List is safe for concurrent use. It is empty until it has been read.
type List struct {
	Path string

	ranges  atomic.Pointer[[]netip.Prefix]
	problem atomic.Pointer[error]
}

// Read takes the file as it is now, and a missing one for an empty list. After an error the last list stays.
func (l *List) Read() (changed bool) {
	ranges, err := parse(l.Path)
	l.problem.Store(&err)
	if err != nil || slices.Equal(ranges, l.Ranges()) {
		return false
	}
	l.ranges.Store(&ranges)
	return true
}

func parse(path string) (ranges []netip.Prefix, err error) {
	text, err := textfile.ReadWithComments(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(textfile.WithoutComments(text), "\n") {
		for entry := range strings.FieldsSeq(strings.ReplaceAll(line, ",", " ")) {
			prefix, err := parseRange(entry)
			if err != nil {
				return nil, fmt.Errorf("%s, line %d: %q is neither an IP address nor a range such as 192.0.2.0/24, so the last list stays", path, i+1, entry)
			}
			ranges = append(ranges, prefix)
		}
	}
	return ranges, nil
}

func parseRange(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Unmap().Prefix(address.Unmap().BitLen())
	}
	return netip.ParsePrefix(text)
}

// Ranges returns those that are shut out. The caller must not change them.
func (l *List) Ranges() []netip.Prefix {
	if ranges := l.ranges.Load(); ranges != nil {
		return *ranges
	}
	return nil
}

// Problem returns why the last Read has failed.
func (l *List) Problem() error {
	if problem := l.problem.Load(); problem != nil {
		return *problem
	}
	return nil
}

// Denies reports an address in one of the ranges.
func (l *List) Denies(address netip.Addr) bool {
	return slices.ContainsFunc(l.Ranges(), func(r netip.Prefix) bool { return r.Contains(address.Unmap()) })
}

// DeniesMultiaddr lets one without an IP address pass.
func (l *List) DeniesMultiaddr(location multiaddr.Multiaddr) bool {
	ip, _ := manet.ToIP(location)
	address, _ := netip.AddrFromSlice(ip)
	return l.Denies(address)
}
