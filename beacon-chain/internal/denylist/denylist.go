// Package denylist reads the IP addresses and ranges that the operator has shut out.
//
// The list is a text file. Unlike Prysm's --p2p-denylist, it can change while the node runs: the node calls Read
// periodically, and each valid version replaces the last one atomically. A file with a mistake leaves the last list in
// force, and Problem names the line.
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

// FileName is the name of the list in AetherWeave's data directory.
const FileName = "denylist.txt"

// List is the denylist in the file at Path. It is empty until Read is called, and is safe for concurrent use.
type List struct {
	Path string

	ranges  atomic.Pointer[[]netip.Prefix]
	problem atomic.Pointer[error]
}

// Read loads the file, and reports whether the list has changed. A missing file is an empty list. After an error, the
// last list stays in force.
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

// Ranges returns the denied ranges. The caller must not change them.
func (l *List) Ranges() []netip.Prefix {
	if ranges := l.ranges.Load(); ranges != nil {
		return *ranges
	}
	return nil
}

// Problem returns the error of the last Read, or nil.
func (l *List) Problem() error {
	if problem := l.problem.Load(); problem != nil {
		return *problem
	}
	return nil
}

// Denies reports whether an address is in one of the ranges.
func (l *List) Denies(address netip.Addr) bool {
	return slices.ContainsFunc(l.Ranges(), func(r netip.Prefix) bool { return r.Contains(address.Unmap()) })
}

// DeniesMultiaddr reports whether a multiaddr's IP address is denied. A multiaddr without an IP address is not.
func (l *List) DeniesMultiaddr(location multiaddr.Multiaddr) bool {
	ip, _ := manet.ToIP(location)
	address, _ := netip.AddrFromSlice(ip)
	return l.Denies(address)
}
