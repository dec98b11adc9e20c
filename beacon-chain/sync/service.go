// Package sync runs AetherWeave as one of the services of Prysm's beacon node. Syncing blocks is the job of the
// internal packages catchup and prysmsync, which this service starts.
//
// NewService connects the parts before the node starts. It builds the ENR, opens the AetherWeave node, and creates the
// overlay that gives each consensus peer a standing. It then has Prysm's sync, gossip and req/resp go by those
// standings.
//
// Start runs the heartbeat and the background tasks. They keep the consensus peers (upkeep.go), take more from discv5
// in hybrid mode (hybrid.go), and compare the chain with a reference API (alarm.go). The connection gater opens once
// Prysm can do the status handshake.
package sync

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"path/filepath"
	"sync"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/cmd"
	backfill "github.com/OffchainLabs/prysm/v6/cmd/beacon-chain/sync/backfill/flags"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/denylist"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/gater"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/gossip"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/listener"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/options"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/prysmhost"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/prysmsync"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/reference"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/reqresp"
	"github.com/aetherweave/aetherweave/beacon-chain/internal/seam"
	"github.com/aetherweave/aetherweave/internal/application/service/address"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/application/service/contacts"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/application/service/metrics"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

var log = logrus.WithField("prefix", "aetherweave")

// Service is AetherWeave as one of the beacon node's services.
type Service struct {
	options  *options.Options
	host     prysmhost.Host
	source   *source
	listener *listener.Listener
	overlay  *overlay.Overlay
	gossip   *gossip.Guard
	requests reqresp.Limiter
	sync     *prysmsync.Sync
	address  *address.Keeper
	timers   *prysmhost.Timers
	denylist *denylist.List
	// reference is nil if the operator has named none.
	reference *reference.Watch
	maxPeers  int

	ctx    context.Context
	cancel context.CancelFunc
	// starting runs Start's work at most once. Stop uses it up too, because Prysm may call Stop before Start has run.
	starting sync.Once
	running  sync.WaitGroup
}

// NewService opens AetherWeave's ports and installs its listener in a p2p service that has not
// started. Only package beaconchain can call it.
func NewService(c *cli.Context, o *options.Options, bootstrap *contacts.List, consensus *p2p.Service, behaviour ...aetherweave.Option) (*Service, error) {
	s := &Service{options: o, timers: prysmhost.NewTimers(), maxPeers: int(c.Uint(cmd.P2PMaxPeers.Name))}
	if err := s.openHost(c, bootstrap, consensus); err != nil {
		return nil, err
	}

	settings := o.Settings
	s.denylist = &denylist.List{Path: filepath.Join(settings.Node.DataDir, denylist.FileName)}
	s.readDenylist()
	settings.Node.Filter = func(address netip.Addr) bool { return !s.denylist.Denies(address) && s.host.Allows(address) }
	node, err := daemon.Open(c.Context, settings, bootstrap, program{s}, behaviour...)
	if err != nil {
		return nil, err
	}
	node.Addresses.Publish(s.host.Local)
	s.source = newSource(node, settings.Node.DataDir)
	limits := s.host.Limits()
	limits.StakersOnly = o.StakersOnly
	s.overlay = overlay.New(s.source, s.host, limits)
	s.source.lottery, err = node.NewOverlay(o.Degree, s.overlay)
	if err != nil {
		return nil, err
	}
	if err := s.steerPrysm(c, consensus); err != nil {
		return nil, err
	}
	if o.UnhealthyOnAlarm {
		err = s.failHealthOnAlarm()
	}
	if o.ReferenceAPI != nil {
		err = errors.Join(err, s.openReference())
	}
	if err != nil {
		return nil, err
	}
	if err := prometheus.Register(node.Collector()); err != nil {
		return nil, err
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s, seam.SetListener(consensus, s.listener)
}

// steerPrysm makes Prysm choose its peers by their standing in the overlay, and charges their gossip and requests to
// budgets.
func (s *Service) steerPrysm(c *cli.Context, consensus *p2p.Service) (err error) {
	s.sync, err = prysmsync.Install(s.options.Services, s.overlay.Standing, c.Uint64(backfill.BackfillBatchSize.Name), s.options.Node.Logger)
	if err != nil {
		return err
	}
	s.gossip, err = prysmhost.SteerGossip(c.Context, consensus, s.overlay.Standing, s.sync)
	if err != nil {
		return err
	}
	s.requests = reqresp.NewLimiter(overlay.Budgeted{Network: consensus.Host().Network(), Standing: s.overlay.Standing})
	return seam.SetHost(consensus, s.requests.Wrap(consensus.Host()))
}

// openGater lets peers connect, once Prysm can do the status handshake with them.
func (s *Service) openGater(ctx context.Context) {
	if s.sync.AwaitHandshake(ctx) {
		s.options.Gater.Open(gater.Hooks{
			Swarm: s.host.P2P.Host().Network(), Admit: s.overlay.Admit, Denies: s.denylist.DeniesMultiaddr, ChargeRead: s.requests.ChargeRead,
		})
	}
}

// openHost builds the ENR, the task that keeps its address current, and the listener through which Prysm reaches it. In
// hybrid mode it also starts discv5.
func (s *Service) openHost(c *cli.Context, bootstrap *contacts.List, consensus *p2p.Service) error {
	key, err := seam.PrivateKey(consensus)
	if err != nil {
		return err
	}
	udp, discv5Socket, err := udpPort(c, s.options.Hybrid)
	if err != nil {
		return err
	}
	swarm, ok := consensus.Host().Network().(prysmhost.Swarm)
	if !ok {
		return errors.New("this libp2p cannot change its listeners: see beacon-chain/README.md")
	}
	ports := prysmhost.ConsensusPorts(c, swarm)
	ports.UDP = udp
	entry := awenr.Entry{NetPk: s.options.Node.Key.NetPk(), Port: s.options.Node.Listen.Port()}
	local, err := prysmhost.NewLocalNode(c, key, awenr.Entry{NetPk: entry.NetPk, Port: cmp.Or(s.options.HostPort, entry.Port)}, ports)
	if err != nil {
		return err
	}

	store, err := seam.PeerStore(consensus)
	if err != nil {
		return err
	}

	s.host = prysmhost.Host{P2P: consensus, Store: store, Local: local}
	s.address = prysmhost.NewKeeper(c, local, entry, ports, swarm, s.options.Node.Logger)
	s.listener = &listener.Listener{Local: local}
	if s.options.Hybrid {
		s.listener.Discv5, err = startDiscv5(discv5Socket, key, local, bootstrap.ENRs)
	}
	return err
}

// Start implements Prysm's runtime.Service.
func (s *Service) Start() {
	s.starting.Do(func() {
		status := s.source.Report()
		log.WithFields(logrus.Fields{
			"discovery": status.Discovery,
			"contact":   status.Contact,
			"ENR":       s.listener.Self().String(),
			"degree":    s.options.Degree,
			"maxPeers":  s.maxPeers,
			"status":    s.source.StatusURL(),
		}).Info("Started AetherWeave")
		if !s.options.Hybrid && !s.source.HasContacts() {
			log.Warn("No --bootstrap-node runs AetherWeave: this node will have no peers until one contacts it")
		}

		tasks := map[string]daemon.Task{
			"overlay":  s.keepOverlay,
			"slots":    s.runLottery,
			"places":   s.keepPlaces,
			"address":  s.address.Run,
			"denylist": s.keepDenylist,
			"clock":    s.watchClock,
		}
		if s.options.Hybrid {
			tasks["discv5"] = s.fillFromDiscv5
		}
		if s.reference != nil {
			tasks["reference"] = s.watchReference
		}
		s.running.Go(func() { s.source.Run(s.ctx, tasks) })
		// These tasks are not discovery's work, so they run without its label in profiles.
		for _, task := range []daemon.Task{s.openGater, s.sync.Run, s.gossip.Run, s.requests.Run} {
			s.running.Go(func() { task(s.ctx) })
		}
		s.running.Go(func() { s.sync.WatchImports(s.ctx, s.gossip.BlockImported) })
	})
}

// Stop implements Prysm's runtime.Service.
func (s *Service) Stop() error {
	s.starting.Do(func() {})
	s.cancel()
	s.running.Wait()
	return s.source.Close()
}

// Status implements Prysm's runtime.Service, and always returns nil. An error would fail the monitoring port's health
// check, and a supervisor would then restart a node that has raised the alarm.
func (*Service) Status() error { return nil }

// program implements daemon.Program for the service.
type program struct{ *Service }

func (p program) Describe(status *statusapi.Status) {
	status.Overlay = len(p.source.lottery.Peers())
	census := p.overlay.Census()
	status.Peers = statusapi.Peers{
		Slot:     census[overlay.OverlayPeer],
		Subnet:   census[overlay.SubnetPeer],
		Fallback: census[overlay.Fallback],
		Claimant: census[overlay.Reserved],
		Stranger: census[overlay.Stranger],
	}
	status.UsesStrangers = p.sync.UsesStrangers()
	status.Budgets = p.gossip.Totals()
	status.Budgets.Requests = p.requests.Totals()
	if problem := prysmhost.ForkProblem(p.listener.Self(), p.source.ENRsOf(p.source.PrivateTable())); problem != nil {
		status.Problems["fork"] = problem.Error()
	}
	// Each of these problems hides the library's problem in the same area, which shows again once this one is fixed.
	if problem := p.address.Problem(); problem != nil {
		status.Problems["address"] = problem.Error()
	}
	if problem := p.timers.Problem(); problem != nil {
		status.Problems["clock"] = problem.Error()
	}
	if problem := p.denylist.Problem(); problem != nil {
		status.Problems["denylist"] = problem.Error()
	}
	if p.reference != nil {
		state, problem := p.reference.Verdict()
		status.Reference = state
		if problem != nil {
			status.Problems["reference"] = problem.Error()
		}
	}
	if p.options.Hybrid {
		status.Discovery = "hybrid"
	}
	if contact, err := awenr.Contact(p.listener.Self()); err == nil {
		status.Contact = contact.String()
	}
}

func (p program) Links() metrics.Links { return metrics.Links(p.overlay.Totals()) }

func (p program) ShortOfPeers() bool {
	return p.source.Doubtful() || len(p.source.lottery.Peers()) == 0
}
