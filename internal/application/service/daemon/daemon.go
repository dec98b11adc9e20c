// Package daemon is the part of a running node that beacon-chain and 'aetherweave node' share.
//
// Flags defines the common flags, and reads them into Settings. Open then builds the library's Node, with ENRs for its
// addresses, and adds the stake slasher, the status routes and the metrics. Run starts each of those as a goroutine,
// beside the program's own tasks and one that follows the contacts' DNS names. The daemon calls back through Program
// for what only the program knows, such as its consensus peers.
package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"math/big"
	"net"
	"net/http"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/rpc"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/application/service/contacts"
	"github.com/aetherweave/aetherweave/internal/application/service/metrics"
	"github.com/aetherweave/aetherweave/internal/application/service/slasher"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// Settings are what either program's flags say.
type Settings struct {
	// Node is the library's configuration. Open fills in its Chain, Addresses and Contacts.
	Node          aetherweave.Config
	Dial          func(context.Context) (*rpc.Client, error)
	StatusAddress string
	// HostPort is the outside port for heartbeats, or 0 if that is the one that the node listens on.
	HostPort uint16
	// Wallet is nil if the node submits no slashes.
	Wallet      wallet.Signer
	MaxGasPrice *big.Int
}

// Program is what a Daemon needs from the program that runs it.
type Program interface {
	// Describe fills in the discovery mode, the overlay, the contact and the program's own problems.
	Describe(*statusapi.Status)
	// Links counts what the program has done about consensus peers.
	Links() metrics.Links
	// ShortOfPeers reports whether the node has so few peers that it dials its contacts.
	ShortOfPeers() bool
}

// Daemon is a node with its services. It is safe for concurrent use, except for Fallback.
type Daemon struct {
	*aetherweave.Node
	Addresses *awenr.Addresses
	Chain     *endpoint.Lazy
	// Routes serves the status, the evidence and the health. A program may add to it before Run.
	Routes *http.ServeMux

	program Program
	slasher *slasher.Slasher
	status  net.Listener
	log     *slog.Logger

	given *contacts.List
	// current is the list in given, with its DNS names resolved.
	current    atomic.Pointer[contacts.List]
	resolved   []aetherweave.Peer
	resolvedAt time.Time
}

// Open opens the status port and the node. It does not call the program before Run.
func Open(ctx context.Context, settings Settings, bootstrap *contacts.List, program Program, behaviour ...aetherweave.Option) (*Daemon, error) {
	status, err := new(net.ListenConfig).Listen(ctx, "tcp", settings.StatusAddress)
	if err != nil {
		return nil, fmt.Errorf("open the status port: %w", err)
	}
	d := &Daemon{
		Addresses: awenr.NewAddresses(),
		Chain:     &endpoint.Lazy{Dial: settings.Dial},
		program:   program,
		status:    status,
		log:       settings.Node.Logger,
		given:     bootstrap,
	}
	d.current.Store(bootstrap)

	cfg := settings.Node
	cfg.Chain = d.Chain
	cfg.Addresses = d.Addresses
	cfg.Contacts = bootstrap.Heartbeat
	d.Node, err = aetherweave.New(ctx, cfg, behaviour...)
	if err != nil {
		_ = status.Close() // nobody has used it
		return nil, err
	}
	d.slasher = &slasher.Slasher{
		Chain:       d.Chain.Client,
		Wallet:      settings.Wallet,
		MaxGasPrice: settings.MaxGasPrice,
		Evidence:    d.Evidence,
		Dir:         cfg.DataDir,
		Log:         d.log,
	}
	d.Routes = statusapi.Handler(d.Report, d.Evidence)
	return d, nil
}

// Task is one of the goroutines of a running node.
type Task func(context.Context)

// Run runs the daemon's tasks and the program's until ctx ends. Profiles label each task with its name.
func (d *Daemon) Run(ctx context.Context, more map[string]Task) {
	var running sync.WaitGroup
	defer running.Wait()
	spawn := func(name string, task Task) {
		running.Go(func() { pprof.Do(ctx, pprof.Labels("aetherweave", name), task) })
	}
	spawn("node", d.Node.Run)
	spawn("status", func(ctx context.Context) { Serve(ctx, d.status, d.Routes, d.log) })
	if len(d.given.Named) > 0 {
		spawn("names", d.followNames)
	}
	if d.slasher.Wallet != nil {
		spawn("slasher", d.slasher.Run)
	}
	for name, task := range more {
		spawn(name, task)
	}
}

// Close frees the ports and the data directory.
func (d *Daemon) Close() error {
	_ = d.status.Close() // Run closes it too
	return d.Node.Close()
}

// StatusURL is where the status route answers.
func (d *Daemon) StatusURL() string {
	return "http://" + d.status.Addr().String() + statusapi.StatusPath
}

// Report returns the body of the status route.
func (d *Daemon) Report() statusapi.Status {
	status := statusapi.Status{Status: d.Status(), Discovery: "aetherweave"}
	if problem := d.slasher.Problem(); problem != nil {
		status.Problems["slasher"] = problem.Error()
	}
	d.program.Describe(&status)
	return status
}

// Collector returns the node's metrics.
func (d *Daemon) Collector() prometheus.Collector {
	return metrics.NewCollector(metrics.Sources{
		Status:   d.Report,
		Counters: d.Counters,
		Peers:    d.program.Links,
		Slashing: func() metrics.Slashing {
			return metrics.Slashing{Offenders: len(d.Evidence()), Submitted: d.slasher.Submitted(), Balance: d.slasher.Balance()}
		},
	})
}

// Tick waits a second, and returns false when ctx ends.
func Tick(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(time.Second):
		return true
	}
}
