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

// advertiser tracks the address that the node advertises. It is safe for concurrent use.
type advertiser struct {
	cfg *Config

	mu sync.Mutex
	// named is the last address that --host-dns has resolved to. fault is the error of the latest lookup.
	named netip.Addr
	fault error
}

// given returns the address from --host-ip or --host-dns. It is invalid if the operator has given neither.
func (a *advertiser) given() netip.Addr {
	if a.cfg.HostIP.IsValid() {
		return a.cfg.HostIP
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.named
}

// ip returns the address to advertise. It tries --host-ip, --host-dns, --listen and the interfaces, in that order.
func (a *advertiser) ip() netip.Addr {
	if given := a.given(); given.IsValid() {
		return given
	}
	if listening := a.cfg.Node.Listen.Addr(); !listening.IsUnspecified() {
		return listening
	}
	return address.OfInterfaces()
}

// lookUp resolves --host-dns. If that fails, the last address stays.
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

// bootnodeRecord returns an ENR without a consensus port, so that nobody draws a bootnode as a peer. For the same
// reason the key that signs it is thrown away.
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
