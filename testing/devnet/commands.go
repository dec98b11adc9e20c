package devnet

import (
	"fmt"
	"path/filepath"

	"github.com/aetherweave/aetherweave/internal/application/rig/devnetspec"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

const (
	feeRecipient    = "0x00000000000000000000000000000000000000fe"
	syncFromOnePeer = "--min-sync-peers=1"
)

func flag[Value string | int | uint16](name string, value Value) string {
	return fmt.Sprintf("--%s=%v", name, value)
}

func (c *Config) gethCommand(m *member) []string {
	return []string{
		filepath.Join(c.BinDir, "geth"),
		flag("config", m.path("geth.toml")), flag("datadir", m.path("geth")),
		flag("override.genesis", filepath.Join(c.Dir, executionGenesisFile)), "--syncmode=full", "--cache=128",
		// Keep every state. By default geth loses, when it stops, the state of a block that is not the head yet, and
		// only a peer could resupply it.
		"--state.scheme=hash", "--gcmode=archive",
		"--nodiscover", "--maxpeers=0", "--nat=none", "--bootnodes=", "--ipcdisable",
		"--http", flag("http.addr", loopback), flag("http.port", m.ethRPC), "--http.api=eth,net,web3",
		flag("authrpc.addr", loopback), flag("authrpc.port", m.engine), flag("authrpc.jwtsecret", m.path("jwt.hex")),
	}
}

func (c *Config) beaconCommand(m *member) []string {
	binary := map[Role]string{Staked: "beacon-chain", Guest: "beacon-chain", Cheater: "cheater-beacon-chain", Stock: "stock-beacon-chain", Companion: "stock-beacon-chain"}[m.role]
	argv := []string{
		filepath.Join(c.BinDir, binary),
		"--accept-terms-of-use", flag("datadir", m.path("beacon")),
		flag("chain-config-file", filepath.Join(c.Dir, chainConfigFile)),
		flag("genesis-state", filepath.Join(c.Dir, beaconGenesisFile)),
		"--contract-deployment-block=0", syncFromOnePeer, flag("suggested-fee-recipient", feeRecipient),
		flag("execution-endpoint", url(m.engine, "")), flag("jwt-secret", m.path("jwt.hex")),
		flag("rpc-host", loopback), flag("rpc-port", m.grpc), flag("http-host", loopback), flag("http-port", m.api),
		flag("monitoring-host", loopback), flag("monitoring-port", m.metrics),
		"--pprof", flag("pprofaddr", loopback), flag("pprofport", m.pprof),
		flag("p2p-local-ip", loopback), flag("p2p-priv-key", m.path("p2p.key")),
		flag("p2p-tcp-port", m.tcp), flag("p2p-quic-port", m.quic), flag("p2p-udp-port", m.udp),
		"--p2p-allowlist=127.0.0.0/8", "--p2p-colocation-whitelist=127.0.0.0/8",
		// Without this Prysm forgets its metadata's sequence number, and peers score its restart as a fault.
		"--p2p-static-id",
	}
	if m.role == Companion {
		argv = append(argv, flag("bootstrap-node", ""))
	} else {
		argv = append(argv, flag("bootstrap-node", m.contact))
	}
	if c.Fulu {
		// So few nodes cannot cover the data columns between them.
		argv = append(argv, "--subscribe-all-data-subnets")
	}
	if m.role == Stock || m.role == Companion {
		return argv
	}

	discovery := "aetherweave"
	if c.Stock > 0 {
		discovery = "hybrid"
	}
	argv = append(argv, devnetspec.NodeFlags(discovery, string(c.SeedMode), m.path("key.json"))...)
	argv = append(argv, flag("aetherweave-port", m.heartbeat), flag("aetherweave-status-port", m.status))
	if m.role == Staked {
		argv = append(argv, devnetspec.SlasherFlags(m.path("slasher.key"))...)
	}
	return argv
}

func (c *Config) validatorCommand(m *member) []string {
	return []string{
		filepath.Join(c.BinDir, "validator"),
		"--accept-terms-of-use", flag("datadir", m.path("validator")), flag("wallet-dir", m.path("validator")),
		flag("chain-config-file", filepath.Join(c.Dir, chainConfigFile)),
		flag("beacon-rpc-provider", fmt.Sprintf("%s:%d", loopback, m.grpc)), flag("beacon-rest-api-provider", url(m.api, "")),
		flag("interop-start-index", m.firstValidator), flag("interop-num-validators", m.lastValidator-m.firstValidator),
		flag("suggested-fee-recipient", feeRecipient), "--disable-monitoring",
	}
}

func (c *Config) describe(m *member) Node {
	node := Node{
		Name: m.name, Role: m.role, Argv: c.beaconCommand(m), EthArgv: c.gethCommand(m), Log: m.path("beacon.log"),
		BeaconAPI: url(m.api, ""), EthRPC: url(m.ethRPC, ""), Metrics: url(m.metrics, "/metrics"), Pprof: url(m.pprof, "/debug/pprof/"),
	}
	if m.key != nil {
		node.Key, node.StakeID, node.Status = m.path("key.json"), m.key.StakeID().Hex(), url(m.status, statusapi.StatusPath)
	}
	if m.lastValidator > m.firstValidator {
		node.ValidatorArgv = c.validatorCommand(m)
	}
	if m.role != Stock && m.role != Companion {
		node.Denylist = m.path("beacon/aetherweave/denylist.txt")
	}
	if m.role == Companion {
		node.CompanionArgv = c.companionCommand(m)
	}
	return node
}
