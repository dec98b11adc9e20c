package address

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
)

// OfInterfaces returns the address of this machine that the most peers could dial.
func OfInterfaces() netip.Addr { return AllOfInterfaces()[0] }

// AllOfInterfaces returns the addresses of this machine that others could dial, the best first, or else loopback.
func AllOfInterfaces() (ips []netip.Addr) {
	addresses, _ := net.InterfaceAddrs() // without any, loopback is all that there is
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil && reach(prefix.Addr()) > 0 {
			ips = append(ips, prefix.Addr())
		}
	}
	if len(ips) == 0 {
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	}
	slices.SortStableFunc(ips, CompareReach)
	return ips
}

// CompareReach orders addresses so that the one that more peers could dial comes first.
func CompareReach(a, b netip.Addr) int { return cmp.Compare(reach(b), reach(a)) }

func reach(ip netip.Addr) int {
	switch {
	case !ip.IsGlobalUnicast():
		return 0
	case ip.IsPrivate():
		return 1
	case ip.Is6():
		return 2
	}
	return 3
}
