package devnet

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

const bootnodeName = "node-boot"

// standaloneCommand runs 'aetherweave node' with a member's key and ports.
func (c *Config) standaloneCommand(m *member, ethRPC uint16) []string {
	return []string{
		filepath.Join(c.BinDir, "aetherweave"), "node",
		flag("datadir", m.path("discovery")), flag("key", m.path("key.json")),
		flag("contract", genesis.Address().Hex()), flag("rpc", url(ethRPC, "")),
		flag("listen", fmt.Sprintf("%s:%d", loopback, m.heartbeat)), flag("status-port", m.status),
		flag("seed-mode", string(c.SeedMode)), "--allow-private",
	}
}

func (c *Config) companionCommand(m *member) []string {
	return append(c.standaloneCommand(m, m.ethRPC),
		flag("contact", m.contact), flag("beacon-api", url(m.api, "")), flag("consensus-key", m.path("p2p.key")), flag("consensus-port", m.tcp))
}

// layBootnode sets up an unstaked node as the only contact of all members. It reads the contract from the first
// member's geth.
func (c *Config) layBootnode(members []*member) (*Node, error) {
	boot, err := newMember(c.Dir, bootnodeName, Guest)
	if err != nil {
		return nil, err
	}
	contact := aetherweave.Contact{NetPk: boot.key.NetPk(), Endpoint: netip.AddrPortFrom(netip.MustParseAddr(loopback), boot.heartbeat)}
	for _, m := range members {
		m.contact = contact.String()
	}
	return &Node{
		Name: boot.name, Role: Guest, Argv: append(c.standaloneCommand(boot, members[0].ethRPC), "--bootnode"), Log: boot.path("discovery.log"), Key: boot.path("key.json"),
		Status: url(boot.status, statusapi.StatusPath), Metrics: url(boot.status, "/metrics"), Pprof: url(boot.status, "/debug/pprof/"),
	}, nil
}

func (r *run) startStandalones(_ context.Context, members []*member) (err error) {
	if boot := r.manifest.Bootnode; boot != nil {
		if boot.PID, err = r.start("the bootnode", boot.Log, boot.Argv); err != nil {
			return err
		}
	}
	for i, m := range members {
		node := &r.manifest.Nodes[i]
		if m.role != Companion {
			continue
		}
		if node.CompanionPID, err = r.start(m.name+"'s companion", m.path("discovery.log"), node.CompanionArgv); err != nil {
			return err
		}
	}
	return nil
}
