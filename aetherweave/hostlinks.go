package aetherweave

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	hostDialTimeout = 10 * time.Second
	protectionTag   = "aetherweave"
)

// hostLinks is the Links of a go-libp2p host. A peer is wanted while it is drawn or has a reservation. The host
// protects exactly the wanted peers, and a connection that Connect has dialled lasts only while its peer is wanted.
type hostLinks struct {
	host    host.Host
	holders func() []Peer

	mu sync.Mutex
	// drawn maps each drawn staker to its host. One host can vouch for several stakers.
	drawn     map[NetPk]peer.ID
	protected map[peer.ID]bool
	dialled   map[network.Conn]bool
}

func newHostLinks(h host.Host, holders func() []Peer) *hostLinks {
	return &hostLinks{host: h, holders: holders, drawn: map[NetPk]peer.ID{}, dialled: map[network.Conn]bool{}}
}

func (l *hostLinks) Connect(ctx context.Context, staker Peer) error {
	info, _, err := parseHostPayload(staker.NetPk, staker.Address)
	if err != nil {
		return err
	}
	opened, err := l.dial(ctx, info)

	l.mu.Lock()
	if err == nil {
		l.drawn[staker.NetPk] = info.ID
	}
	for _, conn := range opened {
		l.dialled[conn] = true
	}
	l.mu.Unlock()
	l.update()
	return err
}

// dial returns the connections that it has opened. There can be one despite an error, if the peer stalls identify.
func (l *hostLinks) dial(ctx context.Context, info peer.AddrInfo) (opened []network.Conn, err error) {
	if l.reaches(info.ID) {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, hostDialTimeout)
	defer cancel()
	// A forced dial skips libp2p's backoff, which would keep a place empty for up to five minutes after the peer is back.
	err = l.host.Connect(network.WithForceDirectDial(ctx, "the lottery has its own backoff"), info)
	for _, conn := range l.host.Network().ConnsToPeer(info.ID) {
		if stat := conn.Stat(); stat.Direction == network.DirOutbound && !stat.Limited {
			opened = append(opened, conn)
		}
	}
	return opened, err
}

func (l *hostLinks) reaches(id peer.ID) bool {
	return l.host.Network().Connectedness(id) == network.Connected
}

func (l *hostLinks) Connected(staker Peer) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	id, drawn := l.drawn[staker.NetPk]
	return drawn && l.reaches(id)
}

func (l *hostLinks) Release(staker Peer) {
	l.mu.Lock()
	delete(l.drawn, staker.NetPk)
	l.mu.Unlock()
	l.update()
}

// update protects the wanted peers, and closes the dialled connections of all others.
func (l *hostLinks) update() {
	for _, conn := range l.protectWanted() {
		_ = conn.Close() // it is gone either way
	}
}

// protectWanted protects exactly the wanted peers, and returns the dialled connections of all other peers.
func (l *hostLinks) protectWanted() (unwanted []network.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	wanted := map[peer.ID]bool{}
	for _, id := range l.drawn {
		wanted[id] = true
	}
	// A staker with a reservation has drawn this node, and may be using a connection that this node dialled.
	for _, id := range hostIDs(l.holders()) {
		wanted[id] = true
	}
	l.protectOnly(wanted)

	maps.DeleteFunc(l.dialled, func(conn network.Conn, _ bool) bool { return conn.IsClosed() })
	for conn := range l.dialled {
		if !wanted[conn.RemotePeer()] {
			unwanted = append(unwanted, conn)
		}
	}
	return unwanted
}

func (l *hostLinks) unprotectAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.protectOnly(nil)
}

// protectOnly protects these peers, and unprotects the rest. The caller holds l.mu.
func (l *hostLinks) protectOnly(ids map[peer.ID]bool) {
	for id := range ids {
		l.host.ConnManager().Protect(id, protectionTag)
	}
	for id := range l.protected {
		if !ids[id] {
			l.host.ConnManager().Unprotect(id, protectionTag)
		}
	}
	l.protected = ids
}
