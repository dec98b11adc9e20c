// Package standalone is discovery without a beacon node inside: a bootnode, or the companion of a client.
package standalone

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"net"
	"net/http/pprof"
	"net/netip"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/companion"
	"github.com/aetherweave/aetherweave/internal/service/awenr"
	"github.com/aetherweave/aetherweave/internal/service/contacts"
	"github.com/aetherweave/aetherweave/internal/service/daemon"
	"github.com/aetherweave/aetherweave/internal/service/metrics"
	"github.com/aetherweave/aetherweave/internal/service/statusapi"
)

// Config is what the flags say.
type Config struct {
	daemon.Settings
	Contacts *contacts.List
	// HostIP is the address to advertise, if the operator has given one.
	HostIP netip.Addr

	// BeaconAPI is empty for a bootnode.
	BeaconAPI    string
	ConsensusKey *ecdsa.PrivateKey
	Degree       int
	// ForwardIP is invalid for a client that is given stakers' own addresses.
	ForwardIP netip.Addr
}

// Node is one that has opened its ports.
type Node struct {
	cfg    Config
	daemon *daemon.Daemon
	// These are nil for a bootnode.
	companion *companion.Companion
	slots     *aetherweave.Overlay
}

// Open fails for what waiting will not mend. An endpoint or a client that is down is not such a thing.
func Open(ctx context.Context, cfg Config) (*Node, error) {
	n := &Node{cfg: cfg}
	var err error
	n.daemon, err = daemon.Open(ctx, cfg.Settings, cfg.Contacts, n)
	if err != nil {
		return nil, err
	}
	if cfg.BeaconAPI == "" {
		err = n.publishOwnRecord()
	} else {
		err = n.accompany(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, n.daemon.Close())
	}
	n.serveDiagnostics()
	return n, nil
}

func (n *Node) entry() awenr.Entry {
	return awenr.Entry{NetPk: n.cfg.Node.Key.NetPk(), Port: n.daemon.ListenAddress().Port()}
}

// publishOwnRecord names no consensus port, so nobody draws a bootnode as a peer. That is also why the
// key that signs the ENR need not last.
func (n *Node) publishOwnRecord() error {
	key, err := crypto.GenerateKey()
	if err != nil {
		return err
	}
	var record enr.Record
	record.Set(enr.IP(n.advertisedIP().AsSlice()))
	record.Set(n.entry())
	record.SetSeq(uint64(time.Now().UnixMilli()))
	if err := enode.SignV4(&record, key); err != nil {
		return err
	}
	signed, err := enode.New(enode.ValidSchemes, &record)
	n.daemon.Addresses.PublishRecord(signed)
	return err
}

func (n *Node) accompany(ctx context.Context) (err error) {
	n.companion, err = companion.New(companion.Config{
		BeaconAPI: n.cfg.BeaconAPI,
		Key:       n.cfg.ConsensusKey,
		Entry:     n.entry(),
		HostIP:    n.cfg.HostIP,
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
	if n.cfg.ConsensusKey == nil {
		n.cfg.Node.Logger.Warn("Without --consensus-key the node is a guest: it supplies the client with peers, and nobody learns of the client")
	}
	n.slots, err = n.daemon.NewOverlay(n.cfg.Degree, n.companion)
	return err
}

func (n *Node) serveDiagnostics() {
	registry := prometheus.NewRegistry()
	registry.MustRegister(n.daemon.Collector(), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes := n.daemon.Routes
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	routes.HandleFunc("GET /debug/pprof/", pprof.Index)
	routes.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	routes.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
}

// Run runs until ctx ends, and then closes the node.
func (n *Node) Run(ctx context.Context) error {
	if n.companion == nil {
		n.daemon.Run(ctx, nil)
		return n.daemon.Close()
	}
	if !n.daemon.HasContacts() {
		n.cfg.Node.Logger.Warn("No --contact runs AetherWeave: the client will get no peers from this node until one calls it")
	}
	n.daemon.Run(ctx, map[string]daemon.Task{"client": n.companion.Run, "slots": n.slots.Run, "fallback": n.companion.KeepFallback})
	n.companion.Stop()
	return n.daemon.Close()
}

// StatusURL is where the status route answers.
func (n *Node) StatusURL() string { return n.daemon.StatusURL() }

// Contact is what others bootstrap from.
func (n *Node) Contact() aetherweave.Contact {
	key := n.cfg.Node.Key.NetPk()
	endpoint, err := n.daemon.Addresses.Endpoint(key, n.daemon.Addresses.Own())
	if err != nil {
		endpoint = netip.AddrPortFrom(n.advertisedIP(), n.entry().Port)
	}
	return aetherweave.Contact{NetPk: key, Endpoint: endpoint}
}

// advertisedIP goes by --host-ip, then --listen, then the interfaces.
func (n *Node) advertisedIP() netip.Addr {
	if n.cfg.HostIP.IsValid() {
		return n.cfg.HostIP
	}
	if listening := n.cfg.Node.Listen.Addr(); !listening.IsUnspecified() {
		return listening
	}
	addresses, _ := net.InterfaceAddrs() // without any, loopback is all that there is
	best := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	for _, address := range addresses {
		prefix, err := netip.ParsePrefix(address.String())
		if err == nil && reach(prefix.Addr()) > reach(best) {
			best = prefix.Addr()
		}
	}
	return best
}

// reach ranks an address by how many peers could dial it.
func reach(ip netip.Addr) int {
	switch {
	case !ip.IsGlobalUnicast():
		return 0
	case ip.IsPrivate():
		return 1
	case ip.Is6():
		return 2
	}
	return 3
}

// Describe implements daemon.Program.
func (n *Node) Describe(status *statusapi.Status) {
	status.Contact = n.Contact().String()
	if n.companion == nil {
		return
	}
	status.Overlay = len(n.slots.Peers())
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
