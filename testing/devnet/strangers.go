package devnet

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ecdsaprysm "github.com/OffchainLabs/prysm/v6/crypto/ecdsa"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/testing/devnet/internal/siege"
)

// maxStrangers limits the free keys, each of which has a libp2p host in the devnet's own process.
const maxStrangers = 1000

// strangerAddress gives each free key a range of its own on loopback.
func strangerAddress(nth int) netip.Addr {
	return netip.AddrFrom4([4]byte{127, byte(1 + nth>>8), byte(nth), 1})
}

func (m *member) peerID() (peer.ID, error) {
	key, err := ecdsaprysm.ConvertToInterfacePubkey(&m.p2pKey.PublicKey)
	if err != nil {
		return "", err
	}
	return peer.IDFromPublicKey(key)
}

func (c *Config) siegeConfig(genesis time.Time, beaconAPI string) siege.Config {
	return siege.Config{
		BeaconAPI: beaconAPI, Genesis: genesis,
		SlotLength: time.Duration(c.slotSeconds) * time.Second, SlotsPerEpoch: primitives.Slot(c.slotsPerEpoch()),
	}
}

// prepareSiege sets up the siege. Its only targets are the devnet's members.
func (r *run) prepareSiege(_ context.Context, members []*member) (err error) {
	if r.Strangers == 0 {
		return nil
	}
	probe, err := net.ListenTCP("tcp", &net.TCPAddr{IP: strangerAddress(0).AsSlice()})
	if err != nil {
		return fmt.Errorf("--strangers needs all of 127.0.0.0/8 on loopback, as Linux has it: %w", err)
	}
	_ = probe.Close()

	cfg := r.siegeConfig(r.genesis(), r.manifest.Nodes[0].BeaconAPI)
	for nth := range r.Strangers {
		cfg.Sources = append(cfg.Sources, strangerAddress(nth))
	}
	for _, m := range members {
		id, err := m.peerID()
		if err != nil {
			return err
		}
		cfg.Nodes = append(cfg.Nodes, siege.Node{ID: id, Address: netip.AddrPortFrom(netip.MustParseAddr(loopback), m.tcp)})
	}
	r.siege, err = siege.New(cfg)
	return err
}

// besiege starts the siege, which begins in the chain's second epoch, and runs until the returned function is called.
// The keys tell every kind of lie and send every kind of flood at once. They relay gossip in one epoch to earn score,
// and fall silent in the next.
func (r *run) besiege(ctx context.Context) (stop func()) {
	if r.siege == nil {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := r.siege.Run(ctx); err != nil && ctx.Err() == nil {
			r.say("The strangers have stopped: %v", err)
		}
	}()

	tactics := siege.Tactics{Mixed: true, Hoard: true, Floods: siege.EveryFlood()}
	for i := range r.manifest.Nodes {
		tactics.Targets = append(tactics.Targets, i)
	}
	tactics.Flooded = tactics.Targets
	go func() {
		for wait := time.Until(r.chainStart()) + r.epochLength(); ; wait = r.epochLength() {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
				tactics.Relay = !tactics.Relay
				r.siege.Use(tactics)
			}
		}
	}()
	return func() {
		cancel()
		<-ended
	}
}
