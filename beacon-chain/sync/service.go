// Package sync runs AetherWeave inside a beacon node: the heartbeat as a periodic task, and the
// upkeep of the consensus peers that it finds.
package sync

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"runtime/pprof"
	"sync"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/cmd"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/address"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/contacts"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/listener"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/logging"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/metrics"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/options"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/prysmhost"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
	"github.com/aetherweave/aetherweave/internal/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/service/awenr"
	"github.com/aetherweave/aetherweave/internal/service/slasher"
	"github.com/aetherweave/aetherweave/internal/service/statusapi"
)

var log = logrus.WithField("prefix", "aetherweave")

// Service is one of the beacon node's services.
type Service struct {
	options  *options.Options
	host     prysmhost.Host
	source   *source
	listener *listener.Listener
	overlay  *overlay.Overlay
	chain    *endpoint.Lazy
	slasher  *slasher.Slasher
	address  *address.Keeper
	status   net.Listener
	maxPeers int

	ctx    context.Context
	cancel context.CancelFunc
	// Prysm may call Stop before Start has run.
	starting sync.Once
	tasks    sync.WaitGroup
}

// NewService opens AetherWeave's ports and installs its listener in a p2p service that has not
// started. Only package beaconchain can call it.
func NewService(c *cli.Context, o *options.Options, bootstrap *contacts.List, consensus *p2p.Service, behaviour ...aetherweave.Option) (*Service, error) {
	key, err := seam.PrivateKey(consensus)
	if err != nil {
		return nil, err
	}
	entry := awenr.Entry{NetPk: o.Node.Key.NetPk(), Port: o.Node.Listen.Port()}
	ports := prysmhost.BoundPorts(consensus.Host().Network().ListenAddresses())
	var discv5Port *net.UDPConn
	if ports.UDP, discv5Port, err = udpPort(c, o.Hybrid); err != nil {
		return nil, err
	}
	local, err := prysmhost.NewLocalNode(c, key, entry, ports)
	if err != nil {
		return nil, err
	}
	s := &Service{
		options:  o,
		host:     prysmhost.Host{P2P: consensus, Local: local},
		source:   newSource(bootstrap),
		chain:    &endpoint.Lazy{Dial: o.Dial},
		maxPeers: int(c.Uint(cmd.P2PMaxPeers.Name)),
	}
	s.source.addresses.Publish(local)
	if s.status, err = net.Listen("tcp", o.StatusAddress); err != nil {
		return nil, fmt.Errorf("open the status port: %w", err)
	}

	cfg := o.Node
	cfg.Chain, cfg.Addresses, cfg.Contacts, cfg.Filter = s.chain, s.source.addresses, bootstrap.Heartbeat, s.host.Allows
	cfg.Logger = slog.New(logging.Handler(log))
	if s.source.Node, err = aetherweave.New(c.Context, cfg, behaviour...); err != nil {
		return nil, err
	}

	s.slasher = &slasher.Slasher{
		Chain: s.chain.Client, Wallet: o.Wallet, MaxGasPrice: o.MaxGasPrice, Evidence: s.source.Evidence, Dir: o.Node.DataDir, Log: cfg.Logger,
	}
	s.address = prysmhost.NewKeeper(c, local, entry, ports, cfg.Logger)
	s.overlay = overlay.New(s.source, s.host, s.host.Limits())
	if s.source.slots, err = s.source.NewOverlay(o.Degree, s.overlay); err != nil {
		return nil, err
	}
	s.listener = &listener.Listener{Local: local}
	if o.Hybrid {
		if s.listener.Discv5, err = startDiscv5(discv5Port, key, local, bootstrap.ENRs); err != nil {
			return nil, err
		}
	}
	sources := metrics.Sources{Status: s.report, Counters: s.source.Counters, Peers: s.overlay.Totals, Slashing: s.slashing}
	if err := prometheus.Register(metrics.NewCollector(sources)); err != nil {
		return nil, err
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s, seam.SetListener(consensus, s.listener)
}

// Start implements Prysm's runtime.Service.
func (s *Service) Start() {
	s.starting.Do(func() {
		status := s.report()
		log.WithFields(logrus.Fields{
			"discovery": status.Discovery, "contact": status.Contact, "ENR": s.listener.Self().String(),
			"degree": s.options.Degree, "maxPeers": s.maxPeers, "status": "http://" + s.status.Addr().String() + statusapi.StatusPath,
		}).Info("Started AetherWeave")
		if len(s.source.bootstrap.Heartbeat)+len(s.source.bootstrap.Named) == 0 && !s.options.Hybrid && len(s.source.Remembered()) == 0 {
			log.Warn("No --bootstrap-node runs AetherWeave: this node will have no peers until one contacts it")
		}

		s.spawn("node", s.source.Run)
		s.spawn("overlay", s.keepOverlay)
		s.spawn("slots", s.keepSlots)
		s.spawn("places", s.keepPlaces)
		s.spawn("status", s.serveStatus)
		s.spawn("address", s.address.Run)
		if len(s.source.bootstrap.Named) > 0 {
			s.spawn("names", s.followNames)
		}
		if s.options.Hybrid {
			s.spawn("discv5", s.fillFromDiscv5)
		}
		if s.options.Wallet != nil {
			s.spawn("slasher", s.slasher.Run)
		}
	})
}

// Stop implements Prysm's runtime.Service.
func (s *Service) Stop() error {
	s.starting.Do(func() {})
	s.cancel()
	s.tasks.Wait()
	return s.source.Close()
}

// Status is always nil. An error would fail the node's health check, and an alarm must not stop it
// from validating.
func (*Service) Status() error { return nil }

func (s *Service) spawn(name string, task func(context.Context)) {
	s.tasks.Go(func() { pprof.Do(s.ctx, pprof.Labels("aetherweave", name), task) })
}

func (s *Service) serveStatus(ctx context.Context) {
	server := &http.Server{Handler: statusapi.Handler(s.report, s.source.Evidence), ReadHeaderTimeout: 5 * time.Second, IdleTimeout: time.Minute}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	if err := server.Serve(s.status); !errors.Is(err, http.ErrServerClosed) {
		log.WithError(err).Error("The status route has stopped")
	}
}

func (s *Service) report() statusapi.Status {
	status := statusapi.Status{Status: s.source.Status(), Discovery: "aetherweave", Overlay: len(s.source.slots.Peers())}
	if s.options.Hybrid {
		status.Discovery = "hybrid"
	}
	if problem := s.slasher.Problem(); problem != nil {
		status.Problems["slasher"] = problem.Error()
	}
	if contact, err := awenr.Contact(s.listener.Self()); err == nil {
		status.Contact = contact.String()
	}
	return status
}

func (s *Service) slashing() metrics.Slashing {
	return metrics.Slashing{Offenders: len(s.source.Evidence()), Submitted: s.slasher.Submitted()}
}
