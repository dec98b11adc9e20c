package daemon

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/peer"
	madns "github.com/multiformats/go-multiaddr-dns"

	"github.com/aetherweave/aetherweave/aetherweave"
)

const (
	lookUpTimeout = 20 * time.Second
	// Contacts' names are looked up more often while the node is short of peers, because only then are contacts
	// dialled.
	lookUpWhenShort = 10 * time.Second
	lookUpWhenWell  = 5 * time.Minute
	resolveInterval = 10 * time.Second
)

// HasContacts reports whether the node knows of anyone to call.
func (d *Daemon) HasContacts() bool {
	return len(d.given.Heartbeat)+len(d.given.Named)+len(d.Remembered()) > 0
}

// Fallback returns the consensus hosts of the contacts and remembered peers. Only one goroutine may call it.
func (d *Daemon) Fallback(ctx context.Context) ([]*enode.Node, []peer.AddrInfo) {
	known := d.current.Load()
	if time.Since(d.resolvedAt) >= resolveInterval {
		d.resolved = d.resolveAll(ctx, known.Unresolved)
		d.resolvedAt = time.Now()
	}
	return slices.Concat(known.ENRs, d.ENRsOf(d.resolved), d.ENRsOf(d.Remembered())), known.Consensus
}

// ENRsOf returns the peers' ENRs, and skips any peer without a valid one.
func (d *Daemon) ENRsOf(peers []aetherweave.Peer) (nodes []*enode.Node) {
	for _, peer := range peers {
		if node, err := d.Addresses.Parse(peer.Address); err == nil {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

func (d *Daemon) resolveAll(ctx context.Context, unresolved []aetherweave.Contact) []aetherweave.Peer {
	peers := make([]aetherweave.Peer, len(unresolved))
	var queries sync.WaitGroup
	for i, contact := range unresolved {
		queries.Go(func() {
			var err error
			peers[i], err = d.Resolve(ctx, contact)
			if err != nil {
				d.log.Debug("A contact did not give its ENR", "contact", contact, "cause", err)
			}
		})
	}
	queries.Wait()
	return peers
}

// followNames keeps the addresses of the contacts that were given by name up to date.
func (d *Daemon) followNames(ctx context.Context) {
	var lookedUp time.Time
	var lastFault string
	for running := true; running; running = Tick(ctx) {
		interval := lookUpWhenWell
		if d.program.ShortOfPeers() {
			interval = lookUpWhenShort
		}
		if time.Since(lookedUp) < interval {
			continue
		}
		fault := d.lookUpNames(ctx)
		if fault != "" && fault != lastFault && ctx.Err() == nil {
			d.log.Warn("Cannot look up a contact's name, and will keep trying", "cause", fault)
		}
		lookedUp = time.Now()
		lastFault = fault
	}
}

func (d *Daemon) lookUpNames(ctx context.Context) (fault string) {
	ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
	defer cancel()
	list, err := d.given.LookUp(ctx, madns.DefaultResolver)
	d.current.Store(list)
	d.SetContacts(list.Heartbeat)
	if err != nil {
		return err.Error()
	}
	return ""
}
