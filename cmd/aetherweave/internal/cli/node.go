package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/companion"
	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/gctuning"
	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/standalone"
	"github.com/aetherweave/aetherweave/internal/application/service/contacts"
	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/foundation/base/flagfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/flagpath"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/unattended"
	"github.com/aetherweave/aetherweave/internal/foundation/base/version"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

var nodeFlags = daemon.Flags{}

func nodeCommand() *cli.Command {
	return &cli.Command{
		Name: "node", Usage: "run discovery alone: as a bootnode, or to supply any consensus client with staked peers", Action: runNode,
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "config-file", Usage: "YAML `FILE` that sets any of these flags"},
			&cli.StringFlag{Name: "datadir", Usage: "`DIR` under which the node keeps aetherweave/", Value: flagpath.DefaultDataDir()},
			contractFlag(), newEndpointsFlag(),
			&cli.StringFlag{Name: "listen", Value: ":13100", Usage: "`IP:PORT` for heartbeats; peers must be able to reach it"},
			&cli.StringFlag{Name: "host-ip", Usage: "the `IP` to advertise", DefaultText: "the client's, or that of --listen, or an interface's"},
			&cli.StringFlag{Name: "host-dns", Usage: "a `NAME` whose address to advertise, and to follow when it changes"},
			&cli.StringSliceFlag{Name: "contact", Usage: "an ENR, a multiaddr or a file of them to bootstrap from; repeat for more"},
			&cli.BoolFlag{Name: "bootnode", Usage: "the node only introduces others, so no check or alert expects it to have a stake"},
			&cli.StringFlag{Name: "beacon-api", Usage: "`URL` of the consensus client to supply with peers"},
			&cli.StringFlag{Name: "consensus-key", Usage: "that client's p2p key `FILE`; without it the node is a guest"},
			&cli.IntFlag{Name: "consensus-port", Usage: "that client's TCP `PORT` for peers, which Prysm does not tell while its discv5 is off", DefaultText: "13000 for Prysm, or else 9000"},
			&cli.StringFlag{Name: "forward-ip", Usage: "the `IP` of this node at which Prysm or Teku is to dial stakers, or none", DefaultText: "127.0.0.1 if --beacon-api is on loopback, or else none"},
			&cli.StringFlag{Name: "verbosity", Value: "info", Usage: "debug, info, warn or error"},
			&cli.StringFlag{Name: "log-format", Value: "text", Usage: "text or json"},
			&cli.StringFlag{Name: "metrics-listen", Usage: "`IP:PORT` that serves /metrics and /healthz, and nothing else", DefaultText: "only the status port has them"},
		}, nodeFlags.List()...),
	}
}

func runNode(c *cli.Context) error {
	unattended.IgnoreTerminal()
	if err := applyConfigFile(c); err != nil {
		return fmt.Errorf("--config-file: %w", err)
	}
	c.App.Writer = &unattended.Writer{Out: c.App.Writer}
	logOutput := &unattended.Writer{Out: c.App.ErrWriter}
	log, err := newNodeLog(c, logOutput)
	if err != nil {
		return err
	}
	if logsJSON(c) {
		captureLibraries(log, logOutput)
	}
	cfg, err := readNodeConfig(c, log)
	if err != nil {
		return err
	}
	if err := nodeFlags.LoadKey(c, &cfg.Settings); err != nil {
		return err
	}
	gctuning.Apply()
	node, err := standalone.Open(c.Context, cfg)
	if err != nil {
		return err
	}
	announce(c, log, node)
	err = node.Run(c.Context)
	log.Warn("Stopped", "cause", context.Cause(c.Context))
	return err
}

func logsJSON(c *cli.Context) bool { return c.String("log-format") == "json" }

// announce logs the node's contact and status URL, and prints them. It prints no rows beside a JSON log, because a
// supervisor may merge the two outputs.
func announce(c *cli.Context, log *slog.Logger, node *standalone.Node) {
	started := struct {
		Contact string `json:"contact"`
		Status  string `json:"status"`
	}{node.Contact().String(), node.StatusURL()}
	log.Info("Started", "version", version.Release, "contact", started.Contact, "status", started.Status)
	if c.Bool("json") || !logsJSON(c) {
		// The node keeps running even if its standard output cannot be written.
		_ = report(c, started, row{"Contact", started.Contact}, row{"Status", started.Status})
	}
}

func applyConfigFile(c *cli.Context) error {
	settings, err := readConfigFile(c)
	if err != nil {
		return err
	}
	return applySettings(c, settings)
}

func readConfigFile(c *cli.Context) ([]flagfile.Setting, error) {
	path := c.String("config-file")
	if strings.TrimSpace(path) == "" {
		return nil, nil
	}
	text, err := textfile.ReadWithComments(path)
	if err != nil {
		return nil, err
	}
	return flagfile.Parse(path, text)
}

func hasFlag(flags []cli.Flag, name string) bool {
	return slices.ContainsFunc(flags, func(flag cli.Flag) bool { return flag.Names()[0] == name })
}

func applySettings(c *cli.Context, settings []flagfile.Setting) (err error) {
	lines := map[string]int{}
	for _, setting := range settings {
		switch {
		case !hasFlag(c.Command.Flags, setting.Plain()):
			err = errors.New("is not a flag: see --help")
		case setting.Plain() != setting.Name:
			err = fmt.Errorf("should be %q", setting.Plain())
		case lines[setting.Name] != 0:
			err = fmt.Errorf("is also set in line %d", lines[setting.Name])
		default:
			err = setting.Apply(c)
		}
		if err != nil {
			return setting.Fault(c.String("config-file"), err)
		}
		lines[setting.Name] = setting.Line
	}
	return settleFlags(c)
}

// readNodeConfig reads all of the node's settings except its key.
func readNodeConfig(c *cli.Context, log *slog.Logger) (cfg standalone.Config, err error) {
	if _, err := required(c, "contract"); err != nil {
		return cfg, err
	}
	cfg.Settings, err = nodeFlags.Read(c, c.String("datadir"), log)
	if err != nil {
		return cfg, err
	}
	for _, read := range []func(*cli.Context, *standalone.Config) error{readEndpoints, readAddresses, readMetricsAddress, readClient} {
		if err := read(c, &cfg); err != nil {
			return cfg, err
		}
	}
	return cfg, nil
}

func readMetricsAddress(c *cli.Context, cfg *standalone.Config) error {
	cfg.MetricsAddress = strings.TrimSpace(c.String("metrics-listen"))
	if cfg.MetricsAddress == "" {
		return nil
	}
	_, port, _ := net.SplitHostPort(cfg.MetricsAddress) // empty after an error
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return fmt.Errorf("--metrics-listen is %q: expected IP:PORT, such as 0.0.0.0:9100", cfg.MetricsAddress)
	}
	return nil
}

func readAddresses(c *cli.Context, cfg *standalone.Config) (err error) {
	listen := strings.TrimSpace(c.String("listen"))
	if strings.HasPrefix(listen, ":") {
		listen = "[::]" + listen // both IPv4 and IPv6
	}
	cfg.Node.Listen, err = netip.ParseAddrPort(listen)
	if err != nil {
		return fmt.Errorf("--listen is %q: expected IP:PORT, such as 0.0.0.0:13100 or [::]:13100", c.String("listen"))
	}
	if text := strings.TrimSpace(c.String("host-ip")); text != "" {
		ip, err := netip.ParseAddr(text)
		if err != nil || ip.IsUnspecified() || ip.IsMulticast() {
			return fmt.Errorf("--host-ip: %q is not an address that peers could dial (a name goes in --host-dns, and a port in --host-port)", text)
		}
		cfg.HostIP = ip.Unmap()
	}
	cfg.HostDNS = strings.TrimSpace(c.String("host-dns"))
	if cfg.HostDNS != "" && cfg.HostIP.IsValid() {
		return errors.New("give --host-ip or --host-dns, not both")
	}
	if strings.ContainsAny(cfg.HostDNS, ":/ ") {
		return fmt.Errorf("--host-dns is %q: expected a bare name, with any port in --host-port", cfg.HostDNS)
	}
	cfg.Contacts, err = contacts.Parse(c.StringSlice("contact"))
	if err != nil {
		return fmt.Errorf("--contact: %w", err)
	}
	return nil
}

func readClient(c *cli.Context, cfg *standalone.Config) (err error) {
	cfg.Degree = c.Int("degree")
	cfg.Bootnode = c.Bool("bootnode")
	cfg.ConsensusKeyFile = c.String("consensus-key")
	if c.String("beacon-api") == "" {
		if cfg.ConsensusKeyFile != "" {
			return errors.New("--consensus-key needs --beacon-api")
		}
		return nil
	}
	if cfg.Bootnode {
		return errors.New("give --bootnode or --beacon-api, not both")
	}
	api, err := companion.ParseAPI(c.String("beacon-api"))
	if err != nil {
		return errors.New("--beacon-api: expected a URL such as http://127.0.0.1:5052")
	}
	cfg.BeaconAPI = &api
	if c.IsSet("consensus-port") {
		if cfg.ConsensusPort, err = nodeFlags.Port(c, "consensus-port"); err != nil {
			return err
		}
	}
	if cfg.ForwardIP, err = readForwardIP(c, api); err != nil || cfg.ConsensusKeyFile == "" {
		return err
	}
	cfg.ConsensusKey, err = companion.LoadKey(cfg.ConsensusKeyFile)
	if errors.Is(err, companion.ErrNoKeyYet) {
		cfg.Node.Logger.Warn("The node is a guest for now", "cause", err)
	} else if err != nil {
		return fmt.Errorf("--consensus-key: %w", err)
	}
	return nil
}

func readForwardIP(c *cli.Context, beaconAPI endpoint.Base) (netip.Addr, error) {
	switch text := strings.TrimSpace(c.String("forward-ip")); text {
	case "":
		return companion.DefaultForwardIP(beaconAPI), nil
	case "none":
		return netip.Addr{}, nil
	default:
		// Anyone who can reach a forwarder's port can use it, so a public address is refused.
		ip, err := netip.ParseAddr(text)
		if err != nil || (!ip.IsLoopback() && !ip.IsPrivate()) {
			return ip, fmt.Errorf("--forward-ip is %q: expected a loopback or private address of this node, or none", text)
		}
		return ip.Unmap(), nil
	}
}
