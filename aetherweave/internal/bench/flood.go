package main

import (
	"context"
	"net"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const floodFactor = 10

// forger is a key without stake, at an address of its own. Its request is sound but for the proofs,
// which are another key's, so that only the pairings refuse it.
type forger struct {
	host    *transport.Host
	request *wire.Request
}

func (p *peers) newForgers() (forgers []forger, err error) {
	for i := range floodFactor * len(p.Peers) {
		secret, model := keys.Generate(), p.Peers[i%len(p.Peers)]
		dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 2, byte(i>>8), byte(i))}}
		host, err := transport.New(secret, nil, dialer.DialContext)
		if err != nil {
			return nil, err
		}
		record := *p.records[model.NetPk][0]
		record.NetPk = secret.NetPk()
		if record.Address, err = fullENR(record.NetPk, 13100); err != nil {
			return nil, err
		}
		record.Signature = secret.Sign(record.Digest(network))
		forgers = append(forgers, forger{host, &wire.Request{
			Network: network, Round: round, Credentials: &wire.Credentials{Record: &record, Commit: model.Commits[0], Opening: model.Opening},
		}})
	}
	return forgers, nil
}

// callInFlood plays a round's calls among the forgers', and returns the share that was answered.
func (p *peers) callInFlood(ctx context.Context, to aetherweave.Contact, habits []habit, forgers []forger) float64 {
	flooded := make(chan struct{})
	go func() {
		defer close(flooded)
		// The node's counters say what became of these.
		_ = spread(len(forgers), p.roundLength, func(i int) error {
			_, err := forgers[i].host.Call(ctx, keys.NetPk(to.NetPk), to.Endpoint, forgers[i].request, 0)
			return err
		})
	}()
	failures := 0
	if joined, ok := p.call(ctx, to, habits).(interface{ Unwrap() []error }); ok {
		failures = len(joined.Unwrap())
	}
	<-flooded
	return 1 - float64(failures)/float64(len(p.Peers))
}
