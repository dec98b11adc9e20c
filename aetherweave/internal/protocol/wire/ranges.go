package wire

import "net/netip"

// These are the prefix lengths of the smallest ranges that are routed on their own.
const (
	ipv4Bits = 24
	ipv6Bits = 48
)

// RangeOf returns a source's address range, which groups the sources that one party can rent together. The zero source
// is not rate-limited, and stays zero.
func RangeOf(source netip.Prefix) netip.Prefix {
	if !source.IsValid() {
		return netip.Prefix{}
	}
	if source.Addr().Is4() {
		return netip.PrefixFrom(source.Addr(), ipv4Bits).Masked()
	}
	return netip.PrefixFrom(source.Addr(), ipv6Bits).Masked()
}
