package standalone

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"

	"github.com/aetherweave/aetherweave/internal/application/service/address"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

// advertiser knows the address that the node has now. It is safe for concurrent use.
type advertiser struct {
	cfg *Config

	mu sync.Mutex
	// named is the last address that --host-dns has had, and fault why that could not be looked up again.
	named netip.Addr
	fault error
}

// given is the operator's word on the address, and invalid without one.
func (a *advertiser) given() netip.Addr {
	if a.cfg.HostIP.IsValid() {
		return a.cfg.HostIP
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.named
}

// ip goes by --host-ip, then --host-dns, then --listen, then the interfaces.
func (a *advertiser) ip() netip.Addr {
	if given := a.given(); given.IsValid() {
		return given
	}
	if listening := a.cfg.Node.Listen.Addr(); !listening.IsUnspecified() {
		return listening
	}
	return address.OfInterfaces()
}

// lookUp keeps the last address after a failure.
func (a *advertiser) lookUp(ctx context.Context) {
	if a.cfg.HostDNS == "" {
		return
	}
	ip, err := address.Resolve(ctx, a.cfg.HostDNS)
	a.mu.Lock()
	defer a.mu.Unlock()
	if err != nil {
		a.fault = fmt.Errorf("cannot look up --host-dns, so the node's address may be out of date: %w", err)
		return
	}
	named, _ := netip.AddrFromSlice(ip)
	a.named = named.Unmap()
	a.fault = nil
}

func (a *advertiser) problem() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.fault
}

// bootnodeRecord names no consensus port, so nobody draws a bootnode as a peer. That is also why the
// key that signs it need not last.
func bootnodeRecord(ip netip.Addr, entry awenr.Entry) (*enode.Node, error) {
	key, err := crypto.GenerateKey()
	if err != nil {
		return nil, err
	}
	var record enr.Record
	record.Set(enr.IP(ip.AsSlice()))
	record.Set(entry)
	record.SetSeq(uint64(time.Now().UnixMilli()))
	if err := enode.SignV4(&record, key); err != nil {
		return nil, err
	}
	return enode.New(enode.ValidSchemes, &record)
}
