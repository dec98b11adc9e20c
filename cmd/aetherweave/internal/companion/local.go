package companion

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/multiformats/go-multiaddr"

	"github.com/aetherweave/aetherweave/internal/application/service/address"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

func onThisMachine(beaconAPI endpoint.Base) bool {
	ip, _ := netip.ParseAddr(beaconAPI.Hostname())
	return ip.IsLoopback() || beaconAPI.Hostname() == "localhost"
}

// localIPs returns the addresses at which the node takes heartbeats, the best first. A record has one address for both
// ports, so the client must listen on one of them too.
func (c *Companion) localIPs() []netip.Addr {
	if c.cfg.ListenIP.IsValid() && !c.cfg.ListenIP.IsUnspecified() {
		return []netip.Addr{c.cfg.ListenIP}
	}
	return address.AllOfInterfaces()
}

// probeHosts returns the hosts on which the client's consensus port may be.
func (c *Companion) probeHosts() (hosts []string) {
	if onThisMachine(c.cfg.BeaconAPI) {
		for _, ip := range c.localIPs() {
			hosts = append(hosts, ip.String())
		}
	}
	return slices.Compact(append(hosts, c.cfg.BeaconAPI.Hostname()))
}

// examineLoopback returns a fault if the client listens only on loopback. It probes a client that lists loopback among
// its addresses, because the client's ENR may show another address all the same.
func (c *Companion) examineLoopback(ctx context.Context, client *dialect, said identity) error {
	endpoints := said.endpoints(multiaddr.P_TCP)
	i := slices.IndexFunc(endpoints, func(endpoint netip.AddrPort) bool { return endpoint.Addr().IsLoopback() })
	if i < 0 || !client.bindsOnce || c.cfg.KeyFile == "" || slices.Contains(c.localIPs(), endpoints[i].Addr()) {
		return nil
	}
	host, err := c.source.prober.locate(ctx, c.probeHosts(), endpoints[i].Port())
	if err != nil {
		return nil // the client has an ENR, and nothing is known against it
	}
	return c.loopbackFault(host)
}

func (c *Companion) loopbackFault(host clientHost) error {
	if !host.tcp.Addr().IsLoopback() || slices.Contains(c.localIPs(), host.tcp.Addr()) {
		return nil
	}
	return fmt.Errorf("the client takes peers only at %s, as after a start before the machine had an address, so no staker can dial it: restart the client", host.tcp)
}
