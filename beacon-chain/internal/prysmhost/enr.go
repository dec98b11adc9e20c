package prysmhost

import (
	"context"
	"crypto/ecdsa"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/peerdas"
	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/OffchainLabs/prysm/v6/config/params"
	prysmnetwork "github.com/OffchainLabs/prysm/v6/network"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/p2p/nat"
	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/application/service/address"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

// NewLocalNode builds the node's ENR, which Prysm does only when it runs discv5. The subnet bits and the custody count
// start at their minimum, and Prysm raises them later.
func NewLocalNode(c *cli.Context, key *ecdsa.PrivateKey, entry awenr.Entry, ports Ports) (*enode.LocalNode, error) {
	ip := advertisedIP(c.String(cmd.P2PHost.Name), c.String(cmd.P2PHostDNS.Name), c.String(cmd.P2PIP.Name))
	db, err := enode.OpenDB(filepath.Join(c.String(cmd.DataDirFlag.Name), "discovery"))
	if err != nil {
		return nil, fmt.Errorf("open the node database: %w", err)
	}

	local := enode.NewLocalNode(db, key)
	// The address is only a fallback unless --p2p-host-ip fixes it, because in hybrid mode discv5 may learn a better
	// one.
	local.SetFallbackIP(ip)
	if dialable(c.String(cmd.P2PHost.Name)) != nil {
		local.SetStaticIP(ip)
	}
	local.SetFallbackUDP(int(ports.UDP))
	local.Set(enr.TCP(ports.TCP))
	if ports.QUIC != 0 {
		local.Set(enr.QUIC(ports.QUIC))
	}
	if ip.To4() == nil {
		addIPv6Ports(local, ports)
	}
	local.Set(entry)

	names := params.BeaconNetworkConfig()
	local.Set(enr.WithEntry(names.AttSubnetKey, [8]byte{}))
	local.Set(enr.WithEntry(names.SyncCommsSubnetKey, []byte{0}))
	if params.FuluEnabled() {
		local.Set(peerdas.Cgc(params.BeaconConfig().CustodyRequirement))
	}
	return local, setFork(local, time.Now())
}

// NewKeeper returns the task that keeps the ENR's address current. It follows the machine's address, --p2p-host-dns and
// --enable-upnp. It maps the consensus ports on the router too, because Prysm's own mapping takes random outside ports
// that no ENR names.
func NewKeeper(c *cli.Context, local *enode.LocalNode, entry awenr.Entry, ports Ports, swarm Swarm, log *slog.Logger) *address.Keeper {
	k := &address.Keeper{Local: local, Resolve: address.Resolve, Log: log, Ports: []address.Port{
		{Protocol: "TCP", Number: entry.Port, Entry: func(port uint16) enr.Entry {
			return awenr.Entry{NetPk: entry.NetPk, Port: port}.WithDials(awenr.EntryOf(local.Node()).TakesDials())
		}},
		{Protocol: "TCP", Number: ports.TCP, Entry: func(port uint16) enr.Entry { return enr.TCP(port) }},
	}}
	if ports.QUIC != 0 {
		k.Ports = append(k.Ports, address.Port{
			Protocol: "UDP", Number: ports.QUIC, Entry: func(port uint16) enr.Entry { return enr.QUIC(port) },
		})
	}
	localIP := c.String(cmd.P2PIP.Name)
	k.Listen = (&sockets{swarm: swarm, ports: ports, given: net.ParseIP(localIP), ofInterface: interfaceIP, log: log}).keep
	// Only tcp6 is added, because udp6 cannot be added to an ENR that is in use. The ENR specification tells peers to
	// use udp when udp6 is missing.
	k.IPv6 = func() { local.Set(enr.TCP6(ports.TCP)) }
	if dialable(c.String(cmd.P2PHost.Name)) == nil {
		k.Name = c.String(cmd.P2PHostDNS.Name)
		if dialable(localIP) == nil {
			k.Interface = interfaceIP
		}
	}
	if c.Bool(cmd.EnableUPnPFlag.Name) {
		k.FindRouter = nat.Any
	}
	return k
}

// advertisedIP returns the address for the ENR. It tries --p2p-host-ip, --p2p-host-dns, --p2p-local-ip and the network
// interfaces, in that order. It skips an unusable value rather than fail, because stock Prysm starts with such a value
// too.
func advertisedIP(hostIP, hostDNS, localIP string) net.IP {
	log := logrus.WithField("prefix", "aetherweave")
	if ip := dialable(hostIP); ip != nil {
		return ip
	}
	if hostIP != "" {
		log.Warnf("Ignoring --%s: %q is not an address that peers could dial", cmd.P2PHost.Name, hostIP)
	}
	if hostDNS != "" {
		ip, err := address.Resolve(context.Background(), hostDNS)
		if err == nil {
			return ip
		}
		log.WithError(err).Warnf("Cannot resolve --%s yet", cmd.P2PHostDNS.Name)
	}
	if ip := dialable(localIP); ip != nil {
		return ip
	}
	return interfaceIP()
}

// interfaceIP returns the address that Prysm would bind, or loopback if the interfaces cannot be read. Prysm's own
// IPAddr panics in that case, which can come from a lack of file descriptors.
func interfaceIP() net.IP {
	text, err := prysmnetwork.ExternalIP()
	if err != nil {
		return net.IPv4(127, 0, 0, 1)
	}
	return net.ParseIP(text)
}

// dialable parses an IP address that peers could dial. It returns nil for any other text.
func dialable(text string) net.IP {
	ip := net.ParseIP(text)
	if ip.IsUnspecified() || ip.IsMulticast() {
		return nil
	}
	return ip
}
