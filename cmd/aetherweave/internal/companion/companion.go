package companion

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"net/netip"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/application/service/metrics"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

const stopTimeout = 10 * time.Second

// Discovery is what a companion needs of its node.
type Discovery interface {
	Resolve(context.Context, aetherweave.Contact) (aetherweave.Peer, error)
	Fallback(context.Context) ([]*enode.Node, []peer.AddrInfo)
	Denied(aetherweave.NetPk) bool
}

// Config is what a Companion is made from.
type Config struct {
	BeaconAPI endpoint.Base
	// KeyFile holds the client's p2p key. Without it the node has no record, and is a guest.
	KeyFile string
	// Key is the key that KeyFile held at the start, or nil. The file may be a pipe, which can be read only once.
	Key *ecdsa.PrivateKey
	// Entry gives the record's "aw" entry, which changes when the node learns whether it takes dials.
	Entry func() awenr.Entry
	// HostIP gives an address that, if valid, replaces the one in the client's ENR.
	HostIP func() netip.Addr
	// ListenIP is where the node takes heartbeats, and may be unspecified.
	ListenIP netip.Addr
	// ConsensusPort is the client's TCP port for peers, for a client whose API does not tell it. 0 is its default.
	ConsensusPort uint16
	// ForwardIP, if valid, is where the client dials us, for links that it has no route to end.
	ForwardIP netip.Addr
	Degree    int
	// Dir holds the list of the peers that the client trusts at our request.
	Dir string

	Discovery Discovery
	ChainID   func(context.Context) (*big.Int, error)
	// Publish is called with the node's record, or with nil when the node has none.
	Publish func(*enode.Node)
	Log     *slog.Logger
}

// Companion implements aetherweave.Links. It is safe for concurrent use.
type Companion struct {
	cfg      Config
	api      *api
	timeouts timeouts
	source   recordSource

	mu sync.Mutex
	// client is nil while the client cannot be given peers.
	client *dialect
	// absence is why client is nil. fault is any other reason why the client gets no peers. recordFault is why the node
	// has no record.
	absence, fault, recordFault error
	// portFault is why stakers cannot dial the client.
	portFault  error
	forwarding forwarding
	// forwarded is when a forwarder was last opened.
	forwarded time.Time
	stopped   bool
	// original, hostIP and takesDials are the inputs of the node's current record. original is the client's ENR.
	original   *enode.Node
	hostIP     netip.Addr
	takesDials bool
	key        *ecdsa.PrivateKey
	fork       clientFork
	// connected holds the peers that the client listed at the last poll.
	connected peerSet
	peers     peerRecords
	totals    metrics.Links
}

// New returns a Companion with the grants that an earlier run has left. It does not call the client yet.
func New(cfg Config) (*Companion, error) {
	granted, err := loadGrants(cfg.Dir)
	if err != nil {
		return nil, err
	}
	return &Companion{cfg: cfg, api: newAPI(cfg.BeaconAPI), timeouts: defaultTimeouts, peers: granted, key: cfg.Key}, nil
}

// Run polls the client until ctx ends.
func (c *Companion) Run(ctx context.Context) {
	for daemon.Tick(ctx) {
		_ = c.Refresh(ctx) // Problem reports the error
	}
}

// Stop revokes every grant. Call it once nothing else uses the companion.
func (c *Companion) Stop() {
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	c.mu.Lock()
	c.stopped = true
	c.retireUnused()
	client := c.client
	c.mu.Unlock()
	if client != nil {
		c.tidy(ctx, client)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if left := c.peers.count(func(p *peerRecord) bool { return p.granted }); left > 0 {
		c.cfg.Log.Warn("The client goes on trusting some stakers, until it restarts or this node does and can take that back", "peers", left)
	}
}

// Problem returns what keeps the client from getting peers, or the node from having a record.
func (c *Companion) Problem() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	problem := errors.Join(c.absence, c.fault, c.recordFault, c.portFault)
	if c.forwarding == unreached {
		return errors.Join(problem, errUnreached)
	}
	return problem
}

// Totals counts the links that have been made.
func (c *Companion) Totals() metrics.Links {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.totals
}

// Refresh reads the client's state once.
func (c *Companion) Refresh(ctx context.Context) error {
	before := c.recordProblem()
	client, err := c.look(ctx)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if problem := c.recordProblem(); problem != before && problem != "" {
		c.cfg.Log.Warn("The node has no record yet, and is a guest", "cause", problem)
	}
	c.noteClient(client, err)
	if err == nil {
		c.tidy(ctx, client)
	}
	return err
}

func (c *Companion) look(ctx context.Context) (*dialect, error) {
	c.mu.Lock()
	client := c.client
	c.mu.Unlock()
	if client == nil {
		var err error
		if client, err = c.meet(ctx); err != nil {
			return nil, err
		}
		c.source.reread()
	}
	connected, err := c.api.connected(ctx)
	if err != nil {
		return nil, err
	}
	original := c.readRecord(ctx, client)

	c.mu.Lock()
	defer c.mu.Unlock()
	c.connected = connected
	c.notePort(original.portFault)
	if original.Node != nil {
		c.fork.follow(original.Node)
	}
	if err = original.fault; err == nil {
		err = c.followRecord(original.Node)
	}
	if errors.Is(err, ErrWrongKey) {
		if !original.probed {
			return nil, err
		}
		err = fmt.Errorf("%w. Or --consensus-port is another client's", err)
	}
	// A client without a usable ENR is still given peers, because Lighthouse learns its address from them.
	if c.cfg.KeyFile != "" {
		c.recordFault = err
	}
	return client, nil
}

// notePort sets portFault, and logs a new fault. The caller holds c.mu.
func (c *Companion) notePort(fault error) {
	if fault != nil && c.portFault == nil {
		c.cfg.Log.Warn(fault.Error(), "area", "client")
	}
	c.portFault = fault
}

// meet identifies the client, and checks its chain and its routes. It runs again after every outage, because another
// client may have taken the port.
func (c *Companion) meet(ctx context.Context) (*dialect, error) {
	version, err := c.api.version(ctx)
	if err != nil {
		return nil, err
	}
	client, err := dialectOf(version)
	if err != nil {
		return nil, err
	}
	theirs, err := c.api.chainID(ctx)
	if err != nil {
		return nil, err
	}
	ours, err := c.cfg.ChainID(ctx)
	if err != nil {
		return nil, fmt.Errorf("cannot compare the client's network with that of --rpc: %w", err)
	}
	if theirs != ours.String() {
		return nil, fmt.Errorf("the client is on another network: it follows chain %s, and --rpc serves chain %s", theirs, ours)
	}
	if client.standings != nil {
		_, err = client.standings(ctx, c.api)
	}
	if err != nil {
		return nil, withHint(client, err)
	}
	return client, nil
}

func withHint(client *dialect, err error) error {
	if errors.Is(err, errNoRoute) {
		return fmt.Errorf("%w. %s needs it: %s", err, client.name, client.hint)
	}
	return err
}

func (c *Companion) noteClient(client *dialect, absence error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case absence == nil && c.client == nil:
		c.cfg.Log.Info("Supplying the client with peers", "client", client.name)
	case absence != nil && (c.absence == nil || c.absence.Error() != absence.Error()):
		c.cfg.Log.Warn("Cannot supply the client with peers, and will keep trying", "cause", absence)
	}
	c.absence = absence
	c.client = client
	// Only a refused connection shows that the client has stopped, and so has lost its links.
	if refusedConnection(absence) {
		c.connected = nil
		c.forwarding = untried
		for _, p := range c.peers {
			p.rotated = false
		}
		// A restart clears our grants. Any peer that the client trusts afterwards is from the operator's command line.
		c.forgetGrants()
	}
}
