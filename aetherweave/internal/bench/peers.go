package main

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

// As many as a response to one seed may hold.
const recordsPerWarmUpResponse = 100

var anyLoopbackPort = netip.MustParseAddrPort("127.0.0.1:0")

// fullENR has every entry of a Fulu beacon node's.
func fullENR(key keys.NetPk, port uint16) ([]byte, error) {
	var record enr.Record
	record.SetSeq(uint64(time.Now().UnixMilli()))
	for _, entry := range []enr.Entry{
		enr.IPv4Addr(anyLoopbackPort.Addr()), enr.TCP(13000), enr.QUIC(13000), enr.UDP(12000),
		enr.WithEntry("eth2", [16]byte{}), enr.WithEntry("nfd", [4]byte{}), enr.WithEntry("cgc", uint64(128)),
		enr.WithEntry("attnets", [8]byte{}), enr.WithEntry("syncnets", [1]byte{}),
		awenr.Entry{NetPk: aetherweave.NetPk(key), Port: port},
	} {
		record.Set(entry)
	}
	consensusKey, err := crypto.GenerateKey()
	if err != nil {
		return nil, err
	}
	if err := enode.SignV4(&record, consensusKey); err != nil {
		return nil, err
	}
	return rlp.EncodeToBytes(&record)
}

// peers play the rest of the network from a script, on real hosts.
type peers struct {
	*fixture
	roundLength time.Duration
	hosts       []*transport.Host
	everyone    *population
	link        link
	forger      commitForger
	// called counts the node's calls of the measured round.
	called atomic.Int64
	// records holds each proven key's record of the measured round, and of those before.
	records map[keys.NetPk][]*wire.NetRecord
}

func startPeers(ctx context.Context, f *fixture, netPks []keys.NetPk, roundLength time.Duration) (*peers, error) {
	p := &peers{
		fixture:     f,
		roundLength: roundLength,
		everyone:    newPopulation(netPks, f.Root, int64(roundLength/time.Second)),
		records:     map[keys.NetPk][]*wire.NetRecord{},
	}
	for _, s := range f.Peers {
		listener, err := p.link.listen()
		if err != nil {
			return nil, err
		}
		host, err := transport.New(keys.Derive(master(s.Index)), listener, p.link.dial)
		if err != nil {
			return nil, err
		}
		p.hosts = append(p.hosts, host)
		if err := p.sign(s, host.Address().Port()); err != nil {
			return nil, err
		}
	}
	for _, s := range f.Slices {
		// The node would call these only in the round after.
		if err := p.sign(s, 13100); err != nil {
			return nil, err
		}
	}
	if !f.Lean {
		p.signTheRest()
	}
	for i, host := range p.hosts {
		go host.Serve(ctx, responder{answer: func(request *wire.Request) *wire.Response { return p.answer(i, request) }})
	}
	return p, nil
}

func (p *peers) sign(s *staker, port uint16) error {
	if p.records[s.NetPk] != nil {
		return nil
	}
	address, err := fullENR(s.NetPk, port)
	p.records[s.NetPk] = p.versions(s.Index, &wire.NetRecord{NetPk: s.NetPk, StakeRoot: p.Root, StakeProof: s.StakeProof, Address: address})
	p.everyone.real[s.Index] = p.records[s.NetPk]
	p.everyone.realCommits[s.Index] = s.Commits
	return err
}

// signTheRest is for the node's cache, which checks the signatures of keys outside its slices.
func (p *peers) signTheRest() {
	for staker, profile := range p.everyone.profiles {
		if p.everyone.real[staker] == nil {
			p.everyone.real[staker] = p.versions(staker, profile)
		}
	}
}

// versions signs a profile in the measured round, and in those before.
func (p *peers) versions(staker int, profile *wire.NetRecord) (records []*wire.NetRecord) {
	secret := keys.Derive(master(staker))
	for age := range wire.Round(warmUpRounds + 1) {
		record := profile.Stamped(wire.Stamp{Timestamp: int64(round-age) * p.everyone.roundSeconds})
		record.Signature = secret.Sign(record.Digest(network))
		records = append(records, record)
	}
	return records
}

// answer is peer i's. In the node's first round, a few tell it of all the others.
func (p *peers) answer(i int, request *wire.Request) *wire.Response {
	if request.Round == round && request.Credentials != nil {
		p.called.Add(1)
	}
	p.link.gather(core.Gathering(p.roundLength))
	if request.IsTwinCheck() {
		return &wire.Response{}
	}
	if request.Round > round-warmUpRounds && p.forger.answers(request.Round) {
		return p.forgedAnswer(request)
	}
	if request.Round > round-warmUpRounds {
		return p.everyone.answer(i, request)
	}
	response := &wire.Response{}
	for j := range recordsPerWarmUpResponse {
		s := p.Peers[(i*recordsPerWarmUpResponse+j)%len(p.Peers)]
		response.Records = append(response.Records, wire.PeerRecord{Record: p.records[s.NetPk][warmUpRounds]})
	}
	return response
}

type responder struct {
	answer func(*wire.Request) *wire.Response
}

func (responder) Allow(netip.Addr) bool           { return true }
func (responder) Refused(transport.Caller, error) {}
func (responder) Unpaid(netip.Prefix, int)        {}
func (responder) OwnAddress() []byte              { return nil }

func (r responder) Answer(_ context.Context, _ transport.Caller, request *wire.Request) *wire.Response {
	return r.answer(request)
}
