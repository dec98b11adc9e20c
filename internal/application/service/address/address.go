// Package address keeps the address in the node's ENR correct when that address changes.
//
// A Keeper polls its sources: a DNS name, the machine's interfaces, and a router that speaks UPnP or NAT-PMP. It writes
// the result into the ENR, and renews the router's port mappings. After a failure the last address stays.
package address

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/p2p/nat"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// FollowInterval is how often a name or an interface is looked at.
	FollowInterval = 10 * time.Second
	lookUpTimeout  = 10 * time.Second

	routerInterval = 5 * time.Minute
	// mappingLifetime lets a port mapping survive one failed refresh, yet expire soon after a crash.
	mappingLifetime = 3 * routerInterval
)

// Port is a port that peers must be able to reach.
type Port struct {
	Protocol string // TCP or UDP
	Number   uint16
	// Entry gives the ENR's entry for the number that the router grants.
	Entry func(outside uint16) enr.Entry
}

// Keeper keeps an ENR's address up to date. One goroutine runs it, and any may call Problem.
type Keeper struct {
	Local *enode.LocalNode
	// Name, if set, gives the IP address, through Resolve.
	Name    string
	Resolve func(ctx context.Context, name string) (net.IP, error)
	// Interface, if set, gives the IP address where nothing else does.
	Interface func() net.IP
	// Listen, if set, moves the node's sockets to the machine's current address.
	Listen func() error
	// IPv6, if set, is called whenever the ENR is given an IPv6 address.
	IPv6 func()
	// FindRouter, if set, looks for a router that speaks UPnP or NAT-PMP. The router is asked to map Ports. It also
	// gives the IP address if there is neither a Name nor a static address.
	FindRouter func() nat.Interface
	Ports      []Port
	Log        *slog.Logger

	router  nat.Interface
	granted map[int]uint16 // by index in Ports
	// named is set once Name has given the address, and routed once the router has.
	named, routed bool
	problem       atomic.Pointer[error]
}

// Resolve looks a name up, and prefers IPv4, which more peers can reach.
func Resolve(ctx context.Context, name string) (net.IP, error) {
	ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupIP(ctx, "ip", name)
	if err != nil {
		return nil, err
	}
	return ips[max(slices.IndexFunc(ips, func(ip net.IP) bool { return ip.To4() != nil }), 0)], nil
}

// Run refreshes the address until ctx ends, and then removes the port mappings. After a failure the last address stays.
func (k *Keeper) Run(ctx context.Context) {
	defer k.unmap()
	var refreshed time.Time
	for running := true; running; running = wait.For(ctx, FollowInterval) {
		step, isNews := k.follow, k.Problem() == nil
		if time.Since(refreshed) >= routerInterval {
			step, isNews = k.refresh, true
			refreshed = time.Now()
		}
		if err := step(ctx); err != nil && isNews && ctx.Err() == nil {
			k.Log.Warn("Cannot keep the node's address up to date", "cause", err)
		}
	}
}

func (k *Keeper) refresh(ctx context.Context) error {
	err := k.follow(ctx)
	if k.FindRouter != nil {
		err = errors.Join(err, k.mapPorts())
	}
	return err
}

// Problem returns why the node may not be at the address that it advertises.
func (k *Keeper) Problem() error {
	if problem := k.problem.Load(); problem != nil {
		return *problem
	}
	return nil
}

func (k *Keeper) follow(ctx context.Context) (err error) {
	if k.Listen != nil {
		err = k.Listen()
	}
	if k.Name != "" {
		err = errors.Join(err, k.followName(ctx))
	}
	if k.Interface != nil && !k.named && !k.routed {
		// Loopback means that the machine has lost its address. Keep the last one, which is the likeliest to come back.
		if ip := k.Interface(); !ip.IsLoopback() {
			k.setFallback(ip)
		}
	}
	k.problem.Store(&err)
	return err
}

func (k *Keeper) followName(ctx context.Context) error {
	ip, err := k.Resolve(ctx, k.Name)
	if err != nil {
		return fmt.Errorf("cannot look up the node's own name, so its address may be out of date: %w", err)
	}
	k.named = true
	k.Local.SetStaticIP(ip)
	k.setFallback(ip)
	return nil
}

// setFallback sets the ENR's fallback address. It clears any address of the other family, which the ENR would otherwise
// keep.
func (k *Keeper) setFallback(ip net.IP) {
	k.Local.SetFallbackIP(ip)
	if ip.To4() != nil {
		k.Local.SetFallbackIP(net.IPv6unspecified)
		return
	}
	k.Local.SetFallbackIP(net.IPv4zero)
	if k.IPv6 != nil {
		k.IPv6()
	}
}

func (k *Keeper) mapPorts() error {
	if k.router == nil {
		k.router, k.granted = k.FindRouter(), map[int]uint16{}
	}
	ip, err := k.router.ExternalIP()
	if err != nil {
		k.router = nil // go-ethereum's router searches only once, so get a new one next time
		return fmt.Errorf("ask the router: %w", err)
	}
	var failures []error
	for i, port := range k.Ports {
		wanted, mapped := k.granted[i]
		if !mapped {
			wanted = port.Number
		}
		outside, err := k.router.AddMapping(port.Protocol, int(wanted), int(port.Number), "aetherweave", mappingLifetime)
		if err != nil {
			failures = append(failures, fmt.Errorf("map %s port %d: %w", port.Protocol, port.Number, err))
			continue
		}
		k.granted[i] = outside
		if !mapped || outside != wanted {
			k.Log.Info("Mapped a port", "protocol", port.Protocol, "port", port.Number, "outside", outside)
		}
		k.Local.Set(port.Entry(outside))
	}
	if address, err := manet.FromIP(ip); err == nil && manet.IsPublicAddr(address) {
		k.Local.SetFallbackIP(ip)
		k.routed = true
	} else {
		k.routed = false
		failures = append(failures, fmt.Errorf("the router's own address %s is not public: there is another NAT beyond it", ip))
	}
	return errors.Join(failures...)
}

func (k *Keeper) unmap() {
	for i, outside := range k.granted {
		if k.router != nil {
			_ = k.router.DeleteMapping(k.Ports[i].Protocol, int(outside), int(k.Ports[i].Number)) // it expires anyway
		}
	}
}
