// Package standalone is 'aetherweave node': discovery without a beacon node in the same process.
//
// A Node wraps a daemon.Daemon, and runs in one of two ways. Without a beacon API it is a bootnode, which publishes a
// record that has no consensus port. With one it is a companion: it draws an overlay, and package companion has the
// consensus client connect to those peers. In both ways the node follows changes of its own address, and serves metrics
// and profiles. Examine makes the doctor's checks on the same Config.
package standalone

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"maps"
	"net/netip"

	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/companion"
	"github.com/aetherweave/aetherweave/internal/application/service/address"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/application/service/contacts"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/application/service/metrics"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

var errNoContacts = errors.New("no --contact runs AetherWeave, so the client will get no peers from this node until one calls it: give one")

// Config is what the flags say.
type Config struct {
	daemon.Settings
	Contacts *contacts.List
	// HostIP is the address to advertise, if the operator has given one, and HostDNS a name for it.
	HostIP  netip.Addr
	HostDNS string
	// MetricsAddress is empty unless the metrics have a port of their own.
	MetricsAddress string
	// Bootnode is set if the operator has declared that the node needs no stake.
	Bootnode bool
	// failover is nil with one endpoint.
	failover *endpoint.Failover

	// BeaconAPI is nil for a bootnode.
	BeaconAPI        *endpoint.Base
	ConsensusKeyFile string
	// ConsensusKey is nil if the client had not written that file at the start.
	ConsensusKey *ecdsa.PrivateKey
	// ConsensusPort is 0 for the client's default.
	ConsensusPort uint16
	Degree        int
	// ForwardIP is invalid for a client that is given stakers' own addresses.
	ForwardIP netip.Addr
}

// UseEndpoints sets Dial. It takes what endpoint.URL has returned, the preferred endpoint first, and needs the logger.
func (c *Config) UseEndpoints(locations []string) {
	if len(locations) == 1 {
		c.Dial = func(ctx context.Context) (*rpc.Client, error) { return endpoint.Dial(ctx, locations[0]) }
		return
	}
	c.failover = endpoint.NewFailover(locations, c.Node.Logger)
	c.Dial = c.failover.Dial
}

// failoverProblem names the endpoints, of several, that cannot be used.
func (c *Config) failoverProblem() error {
	if c.failover == nil {
		return nil
	}
	return c.failover.Problem()
}

// Node is a standalone node whose ports are open.
type Node struct {
	cfg    Config
	daemon *daemon.Daemon
	own    *advertiser
	// published is the address in a bootnode's record.
	published netip.Addr
	// serveMetrics is nil without a metrics port.
	serveMetrics daemon.Task
	// companion and overlay are nil for a bootnode.
	companion *companion.Companion
	overlay   *aetherweave.Overlay
}

// Open opens the node's files and ports. It fails only for a fault that waiting will not mend, so an endpoint or a
// client that is down is no error.
func Open(ctx context.Context, cfg Config) (*Node, error) {
	n := &Node{cfg: cfg}
	n.own = &advertiser{cfg: &n.cfg}
	n.own.lookUp(ctx)
	var err error
	n.daemon, err = daemon.Open(ctx, cfg.Settings, cfg.Contacts, n)
	if err != nil {
		return nil, err
	}
	if cfg.BeaconAPI == nil {
		err = n.publishOwnRecord()
	} else {
		err = n.accompany(ctx)
	}
	if err == nil {
		err = n.openDiagnostics(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, n.daemon.Close())
	}
	return n, nil
}

func (c *Config) entry(listening uint16) awenr.Entry {
	return awenr.Entry{NetPk: c.Node.Key.NetPk(), Port: cmp.Or(c.HostPort, listening)}
}

func (n *Node) entry() awenr.Entry { return n.cfg.entry(n.daemon.ListenAddress().Port()) }

func (n *Node) publishOwnRecord() error {
	ip := n.own.ip()
	if ip == n.published {
		return nil
	}
	record, err := bootnodeRecord(ip, n.entry())
	if err == nil {
		n.daemon.Addresses.PublishRecord(record)
		n.published = ip
	}
	return err
}

// followAddress looks up the node's address at intervals, and updates a bootnode's record. A companion updates its own
// record, and asks for the address every second.
func (n *Node) followAddress(ctx context.Context) {
	log := n.cfg.Node.Logger
	var fault error
	for last := n.own.ip(); ; n.own.lookUp(ctx) {
		if problem := n.own.problem(); problem != nil && fault == nil && ctx.Err() == nil {
			log.Warn(problem.Error(), "area", "address")
		}
		fault = n.own.problem()
		if ip := n.own.ip(); ip != last {
			log.Info("The node's address has changed", "address", ip)
			last = ip
		}
		if n.companion == nil {
			_ = n.publishOwnRecord() // it has succeeded once, with a record of the same size
		}
		if !wait.For(ctx, address.FollowInterval) {
			return
		}
	}
}

func (n *Node) accompany(ctx context.Context) (err error) {
	n.companion, err = companion.New(companion.Config{
		BeaconAPI: *n.cfg.BeaconAPI,
		KeyFile:   n.cfg.ConsensusKeyFile,
		Key:       n.cfg.ConsensusKey,
		Entry:     func() awenr.Entry { return n.entry().WithDials(n.daemon.Addresses.OwnTakesDials()) },
		HostIP:    n.own.given,

		ListenIP:      n.cfg.Node.Listen.Addr(),
		ConsensusPort: n.cfg.ConsensusPort,

		ForwardIP: n.cfg.ForwardIP,
		Degree:    n.cfg.Degree,
		Dir:       n.cfg.Node.DataDir,
		Discovery: n.daemon,
		ChainID:   n.daemon.Chain.ChainID,
		Publish:   n.daemon.Addresses.PublishRecord,
		Log:       n.cfg.Node.Logger,
	})
	if err != nil {
		return err
	}
	if err := n.companion.Refresh(ctx); errors.Is(err, companion.ErrWrongKey) {
		return err
	}
	if n.cfg.ConsensusKeyFile == "" {
		n.cfg.Node.Logger.Warn("Without --consensus-key the node is a guest: it supplies the client with peers, and nobody learns of the client")
	}
	n.overlay, err = n.daemon.NewOverlay(n.cfg.Degree, n.companion)
	return err
}

// Run runs until ctx ends, and then closes the node.
func (n *Node) Run(ctx context.Context) error {
	tasks := map[string]daemon.Task{"address": n.followAddress}
	if n.serveMetrics != nil {
		tasks["metrics"] = n.serveMetrics
	}
	if n.companion == nil {
		n.daemon.Run(ctx, tasks)
		return n.daemon.Close()
	}
	if !n.daemon.HasContacts() {
		n.cfg.Node.Logger.Warn(errNoContacts.Error())
	}
	maps.Copy(tasks, map[string]daemon.Task{"client": n.companion.Run, "slots": n.overlay.Run, "fallback": n.companion.KeepFallback})
	n.daemon.Run(ctx, tasks)
	n.companion.Stop()
	return n.daemon.Close()
}

// StatusURL is where the status route answers.
func (n *Node) StatusURL() string { return n.daemon.StatusURL() }

// Contact returns the key and the address from which other nodes can bootstrap.
func (n *Node) Contact() aetherweave.Contact {
	key := n.cfg.Node.Key.NetPk()
	endpoint, err := n.daemon.Addresses.Endpoint(key, n.daemon.Addresses.Own())
	if err != nil {
		endpoint = netip.AddrPortFrom(n.own.ip(), n.entry().Port)
	}
	return aetherweave.Contact{NetPk: key, Endpoint: endpoint}
}

// Describe implements daemon.Program.
func (n *Node) Describe(status *statusapi.Status) {
	status.Contact = n.Contact().String()
	status.Bootnode = n.cfg.Bootnode
	if problem := n.cfg.failoverProblem(); problem != nil {
		status.Problems["rpc"] = problem.Error()
	}
	if problem := n.own.problem(); problem != nil {
		status.Problems["address"] = problem.Error()
	}
	if n.companion == nil {
		return
	}
	status.Overlay = len(n.overlay.Peers())
	status.Peers.Slot = status.Overlay
	if problem := n.companion.Problem(); problem != nil {
		status.Problems["client"] = fmt.Sprint(problem)
	}
}

// Links implements daemon.Program.
func (n *Node) Links() metrics.Links {
	if n.companion == nil {
		return metrics.Links{}
	}
	return n.companion.Totals()
}

// ShortOfPeers implements daemon.Program.
func (n *Node) ShortOfPeers() bool {
	status := n.daemon.Status()
	return status.Flagged || status.GossipTable == 0
}
