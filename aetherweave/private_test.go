package aetherweave_test

import (
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/verifier"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// stuck is a verifier whose first check lasts as long as the test.
type stuck struct {
	core.Crypto
	entered *atomic.Bool
	ended   <-chan struct{}
}

func (s stuck) CheckRecords(records []*wire.NetRecord) []wire.Refusal {
	s.entered.Store(true)
	<-s.ended
	return s.Crypto.CheckRecords(records)
}

func TestNothingThatPeersSeeWaitsForThePrivateSlice(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	m, prober := net.members[0], net.members[1]
	// The gossip side refuses this record, so only the private side can be checking it.
	prober.options = append(prober.options, func(set *parts.Set) {
		set.Respond = func(response *wire.Response) {
			if len(response.Records) > 0 {
				probe := *response.Records[0].Record
				probe.NetPk = keys.Generate().NetPk()
				response.Records = append(response.Records, wire.PeerRecord{Record: &probe})
			}
		}
	})
	var entered atomic.Bool
	m.finished = &m.called
	m.options = append(m.options, func(set *parts.Set) {
		made := 0
		set.NewVerifier = func(cfg verifier.Config) core.Crypto {
			if made++; made == 1 { // the private side's
				return stuck{Crypto: verifier.New(cfg), entered: &entered, ended: t.Context().Done()}
			}
			return verifier.New(cfg)
		}
	})
	net.start(net.members...)
	net.converge(net.members...)
	net.eventually(entered.Load)

	before := m.Counters()
	net.run(2)
	// Each of the other two makes a check for a twin and a call in each round.
	require.Equal(t, before.RequestsReceived["accepted"]+8, m.Counters().RequestsReceived["accepted"])
	require.Equal(t, before.RequestsSent["accepted"]+4, m.Counters().RequestsSent["accepted"])
}

func TestStatusAndRequestsDoNotWaitForAResponsesPairings(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	m := net.members[2]
	net.start(net.members[:2]...)

	var entered atomic.Bool
	m.options = append(m.options, func(set *parts.Set) {
		set.NewVerifier = func(cfg verifier.Config) core.Crypto {
			return stuckOnRecords{stuck{Crypto: verifier.New(cfg), entered: &entered, ended: t.Context().Done()}}
		}
	})
	net.launch(m)
	net.eventually(entered.Load)
	require.Equal(t, net.round(), m.Status().Round)

	guest := net.add(aetherweave.GenerateKey())
	guest.cfg.Contacts = []aetherweave.Contact{m.contact()}
	net.launch(guest)
	net.eventually(func() bool { return guest.Status().GossipTable == 1 })
}

// stuckOnRecords lets a batch of guests, who show no records, pass.
type stuckOnRecords struct{ stuck }

func (s stuckOnRecords) CheckRecords(records []*wire.NetRecord) []wire.Refusal {
	if len(records) == 0 {
		return nil
	}
	return s.stuck.CheckRecords(records)
}
