package companion

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/aetherweave/aetherweave/internal/application/service/address"
)

// clientRecord is the ENR that the client has, or would have with its discv5 on.
type clientRecord struct {
	// Node is nil if not even the fork is known. If fault is set, Node holds only the fork.
	*enode.Node
	fault error
	// probed is set if the key was learned by probing --consensus-port, where another client may be listening.
	probed bool
	// portFault is what keeps stakers from dialling the client.
	portFault error
}

// recordSource reads or builds the client's ENR. Only the goroutine that calls Refresh uses it.
type recordSource struct {
	// schedule is nil until it is needed.
	schedule *schedule
	prober   prober
	// built is the last record that was built.
	built *enode.Node
}

// reread drops the cached schedule and probe. It is called after an outage, in which the client may have been upgraded,
// moved or reset.
func (s *recordSource) reread() {
	s.schedule = nil
	s.prober.due = time.Time{}
}

func (c *Companion) readRecord(ctx context.Context, client *dialect) (r clientRecord) {
	said, err := c.api.identity(ctx)
	if err != nil {
		return clientRecord{fault: err}
	}
	if said.ENR != "" {
		r.Node, r.fault = said.record()
		r.portFault = c.examineLoopback(ctx, client, said)
		return r
	}
	r = c.buildRecord(ctx, client, said)
	if r.fault != nil {
		r.fault = fmt.Errorf("the client has no ENR, as when its discv5 is off, and none can be built for it: %w", r.fault)
	}
	return r
}

func (c *Companion) buildRecord(ctx context.Context, client *dialect, said identity) (r clientRecord) {
	s := &c.source
	if s.schedule == nil {
		if s.schedule, r.fault = c.api.schedule(ctx); r.fault != nil {
			return r
		}
	}
	fork := s.schedule.entriesAt(time.Now())
	r.Node = unsigned(enode.ID{}, 0, fork)
	// A guest needs only the fork, to choose peers by.
	if c.cfg.KeyFile == "" {
		return r
	}

	host, told := c.hostIn(said)
	r.probed = !told
	if r.probed {
		if host, r.fault = s.prober.locate(ctx, c.probeHosts(), cmp.Or(c.cfg.ConsensusPort, client.port)); r.fault != nil {
			return r
		}
		r.portFault = c.loopbackFault(host)
	}
	id, err := nodeID(host.id)
	r.fault = err
	if err != nil {
		return r
	}
	subnets, err := subnetEntries(said, s.schedule)
	r.fault = err
	if err != nil {
		return r
	}
	r.Node = s.number(id, slices.Concat(fork, subnets, c.addressEntries(host, said)))
	return r
}

// hostIn returns the host that the client's identity names, if it names one. Of its addresses it takes the one that the
// most peers could dial.
func (c *Companion) hostIn(said identity) (host clientHost, told bool) {
	id, err := peer.Decode(said.PeerID)
	endpoints := said.endpoints(multiaddr.P_TCP)
	if err != nil || len(endpoints) == 0 {
		return host, false
	}
	for i, endpoint := range endpoints {
		if endpoint.Addr().IsUnspecified() {
			endpoints[i] = netip.AddrPortFrom(c.localIPs()[0], endpoint.Port())
		}
	}
	best := slices.MinFunc(endpoints, func(a, b netip.AddrPort) int { return address.CompareReach(a.Addr(), b.Addr()) })
	return clientHost{id: id, tcp: best}, true
}

func (c *Companion) addressEntries(host clientHost, said identity) []enr.Entry {
	ip := cmp.Or(c.cfg.HostIP(), host.tcp.Addr())
	entries := []enr.Entry{enr.IP(ip.AsSlice()), enr.TCP(host.tcp.Port())}
	// Some clients read no other port beside an IPv6 address.
	if ip.Is6() {
		entries = append(entries, enr.TCP6(host.tcp.Port()))
	}
	if quic := said.endpoints(multiaddr.P_UDP); len(quic) > 0 {
		entries = append(entries, enr.QUIC(quic[0].Port()))
	}
	return entries
}

// subnetEntries returns the ENR's entries for subnets and custody. They announce no more than the client has reported,
// or than every node must hold.
func subnetEntries(said identity, chain *schedule) ([]enr.Entry, error) {
	m, err := said.metadata()
	if err != nil {
		return nil, err
	}
	var attnets [8]byte
	var syncnets [1]byte
	copy(attnets[:], m.Attnets)
	copy(syncnets[:], m.Syncnets)
	entries := []enr.Entry{enr.WithEntry("attnets", attnets), enr.WithEntry("syncnets", syncnets)}
	if chain.hasFulu() {
		entries = append(entries, enr.WithEntry("cgc", uint64(max(m.Custody, chain.spec.CustodyRequirement))))
	}
	return entries, nil
}

// number builds a record, and raises its sequence number whenever the entries change. The number starts from the time,
// so that the record replaces those of an earlier run without anything being stored.
func (s *recordSource) number(id enode.ID, entries []enr.Entry) *enode.Node {
	var last uint64
	if s.built != nil {
		last = s.built.Seq()
		if unsigned(id, last, entries).String() == s.built.String() {
			return s.built
		}
	}
	s.built = unsigned(id, max(last+1, uint64(time.Now().UnixMilli())), entries)
	return s.built
}

// unsigned returns a record that names its node without the key. copyOf signs it.
func unsigned(id enode.ID, seq uint64, entries []enr.Entry) *enode.Node {
	var record enr.Record
	for _, entry := range entries {
		record.Set(entry)
	}
	record.SetSeq(seq)
	return enode.SignNull(&record, id)
}
