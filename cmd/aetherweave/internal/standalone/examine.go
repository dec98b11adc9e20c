package standalone

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/ethereum/go-ethereum/p2p/enode"
	madns "github.com/multiformats/go-multiaddr-dns"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/companion"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// Examine runs the library's checks, and adds those of this program's ports, endpoints, client and wallet. Several
// findings may have the same name.
func Examine(ctx context.Context, cfg Config, running bool) ([]aetherweave.Finding, error) {
	chain := &endpoint.Lazy{Dial: cfg.Dial}
	addresses := awenr.NewAddresses()
	own := &advertiser{cfg: &cfg}
	own.lookUp(ctx)
	contacts, lookUpFault := cfg.Contacts.LookUp(ctx, madns.DefaultResolver)

	record, client, err := examineRecord(ctx, own, chain)
	if err != nil {
		return nil, err
	}
	addresses.PublishRecord(record)

	node := cfg.Node
	node.Chain = chain
	node.Addresses = addresses
	node.Contacts = contacts.Heartbeat
	findings, err := aetherweave.Examine(ctx, node)
	if err != nil {
		return nil, err
	}
	findings = append(findings, client...)
	more := func(name string, problem error) {
		findings = append(findings, aetherweave.Finding{Name: name, Problem: problem})
	}
	more("endpoint", cannotSend(ctx, chain))
	more("endpoint", cfg.failoverProblem())
	more("contacts", lookUpFault)
	more("address", own.problem())
	if cfg.BeaconAPI != nil && len(cfg.Contacts.Heartbeat)+len(cfg.Contacts.Named) == 0 {
		more("contacts", errNoContacts)
	}
	if !running {
		more("address", cannotListen(ctx, &cfg))
		more("address", cannotServeMetrics(ctx, &cfg))
	}
	if cfg.Wallet != nil {
		findings = append(findings, examineWallet(ctx, chain, cfg.Wallet.Address()))
	}
	return findings, nil
}

// examineRecord returns the record that the node would publish. For a companion it also returns a finding on the
// client.
func examineRecord(ctx context.Context, own *advertiser, chain *endpoint.Lazy) (*enode.Node, []aetherweave.Finding, error) {
	cfg := own.cfg
	entry := cfg.entry(cfg.Node.Listen.Port())
	if cfg.BeaconAPI == nil {
		record, err := bootnodeRecord(own.ip(), entry)
		return record, nil, err
	}
	record, detail, problem := companion.Examine(ctx, companion.Config{
		BeaconAPI: *cfg.BeaconAPI,
		KeyFile:   cfg.ConsensusKeyFile,
		Key:       cfg.ConsensusKey,
		Entry:     func() awenr.Entry { return entry },
		HostIP:    own.given,
		ChainID:   chain.ChainID,

		ListenIP:      cfg.Node.Listen.Addr(),
		ConsensusPort: cfg.ConsensusPort,
	})
	return record, []aetherweave.Finding{{Name: "client", Detail: detail, Problem: problem}}, nil
}

// cannotSend returns an error if the endpoint does not take transactions. It returns nil for an endpoint that does not
// answer at all, because another check reports that.
func cannotSend(ctx context.Context, chain *endpoint.Lazy) error {
	ctx, cancel := context.WithTimeout(ctx, endpoint.Timeout)
	defer cancel()
	client, err := chain.Client(ctx)
	if err == nil {
		err = wallet.Probe(ctx, client)
	}
	if errors.Is(err, wallet.ErrCannotSend) {
		return err
	}
	return nil
}

func cannotListen(ctx context.Context, cfg *Config) error {
	local := cfg.Node.Listen.String()
	if cfg.Node.Listen.Addr().IsUnspecified() {
		local = fmt.Sprint(":", cfg.Node.Listen.Port())
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", local)
	if err != nil {
		return fmt.Errorf("%w: free that port, or set --listen", err)
	}
	return listener.Close()
}

func cannotServeMetrics(ctx context.Context, cfg *Config) error {
	if cfg.MetricsAddress == "" {
		return nil
	}
	listener, err := listenForMetrics(ctx, cfg)
	if err != nil {
		return err
	}
	return listener.Close()
}
