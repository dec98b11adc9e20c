package address

import (
	"net"
	"net/netip"
)

// OfInterfaces returns the address of this machine that the most peers could dial.
func OfInterfaces() netip.Addr {
	addresses, _ := net.InterfaceAddrs() // without any, loopback is all that there is
	best := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	for _, address := range addresses {
		prefix, err := netip.ParsePrefix(address.String())
		if err == nil && reach(prefix.Addr()) > reach(best) {
			best = prefix.Addr()
		}
	}
	return best
}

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
