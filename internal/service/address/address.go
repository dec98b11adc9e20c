// Package address keeps the ENR's address true while a name or a router changes it.
package address

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/p2p/nat"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/aetherweave/aetherweave/internal/base/wait"
)

const (
	// FollowInterval is how often a name or an interface is looked at.
	FollowInterval = 10 * time.Second
	lookUpTimeout  = 10 * time.Second

	routerInterval = 5 * time.Minute
	// A mapping outlives one failed refresh, and does not outlive a crash for long.
	mappingLifetime = 3 * routerInterval
)

// Port is one that peers must reach.
type Port struct {
	Protocol string // TCP or UDP
	Number   uint16
	// Entry gives the ENR's entry for the number that the router grants.
	Entry func(outside uint16) enr.Entry
}

// Keeper is not safe for concurrent use.
type Keeper struct {
	Local *enode.LocalNode
	// Name, if set, gives the IP address, through Resolve.
	Name    string
	Resolve func(ctx context.Context, name string) (net.IP, error)
	// Interface, if set, gives the IP address where nothing else does.
	Interface func() net.IP
	// FindRouter, if set, looks for one that speaks UPnP or NAT-PMP. It is asked to map Ports, and gives
	// the IP address if neither Name nor a static one does.
	FindRouter func() nat.Interface
	Ports      []Port
	Log        *slog.Logger

	router  nat.Interface
	granted map[int]uint16 // by index in Ports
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

// Run refreshes until ctx ends, and then takes the mappings down. After a failure the last address stays.
func (k *Keeper) Run(ctx context.Context) {
	defer k.unmap()
	var refreshed time.Time
	for running := true; running; running = wait.For(ctx, FollowInterval) {
		if time.Since(refreshed) < routerInterval {
			_ = k.follow(ctx) // the next refresh reports it
			continue
		}
		refreshed = time.Now()
		if err := k.refresh(ctx); err != nil && ctx.Err() == nil {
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

func (k *Keeper) follow(ctx context.Context) error {
	if k.Interface != nil && k.router == nil {
		k.Local.SetFallbackIP(k.Interface())
	}
	if k.Name == "" {
		return nil
	}
	ip, err := k.Resolve(ctx, k.Name)
	if err == nil {
		k.Local.SetStaticIP(ip)
	}
	return err
}

func (k *Keeper) mapPorts() error {
	if k.router == nil {
		k.router, k.granted = k.FindRouter(), map[int]uint16{}
	}
	ip, err := k.router.ExternalIP()
	if err != nil {
		k.router = nil // go-ethereum's looks only once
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
		if k.granted[i] = outside; !mapped || outside != wanted {
			k.Log.Info("Mapped a port", "protocol", port.Protocol, "port", port.Number, "outside", outside)
		}
		k.Local.Set(port.Entry(outside))
	}
	if address, err := manet.FromIP(ip); err == nil && manet.IsPublicAddr(address) {
		k.Local.SetFallbackIP(ip)
	} else {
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
