package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
	"strconv"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/twin"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/internal/foundation/base/cputime"
)

// The subject is the process that holds the node under test.
const subjectVariable = "AETHERWEAVE_BENCH_SUBJECT"

type subjectSpec struct {
	RPC         string
	RoundLength time.Duration
	// Without Peers, only the follower is measured.
	Peers  []aetherweave.Contact
	Passes []pass
	// Slice counts the stakers of the measured round's gossip slice.
	Slice              int
	Lean, Flood, Plain bool
	Profile            string
}

// subjectEvent announces a pass, begins its measured round, in which the peers should call Contact, or brings results.
type subjectEvent struct {
	Pass      pass
	WarmingUp bool
	Contact   aetherweave.Contact
	Results   figures
}

func emit(event subjectEvent) { check(json.NewEncoder(os.Stdout).Encode(event)) }

func runSubject() error {
	var spec subjectSpec
	if err := json.NewDecoder(os.Stdin).Decode(&spec); err != nil {
		return err
	}
	results, idle := figures{}, residentMB("VmRSS")
	defer func() { emit(subjectEvent{Results: results}) }()
	r, err := newRig(spec)
	if err != nil {
		return err
	}
	defer os.RemoveAll(r.dir)

	for i, pass := range spec.Passes {
		if spec.Peers != nil {
			emit(subjectEvent{Pass: pass, WarmingUp: true})
		}
		started, cpu := time.Now(), cputime.Process()
		if err := r.start(pass); err != nil {
			return err
		}
		if spec.Peers == nil || i == 0 {
			results[pass.Name+"_sync_s"], results[pass.Name+"_sync_cpu_s"] = time.Since(started).Seconds(), (cputime.Process() - cpu).Seconds()
		}
		if spec.Peers != nil {
			if err := measurePass(r, pass, results); err != nil {
				return err
			}
		}
		if i == 0 {
			results["memory_peak_mb"], results["memory_uncollected_mb"] = residentMB("VmHWM")-idle, residentMB("VmRSS")-idle
			debug.FreeOSMemory()
			var heap runtime.MemStats
			runtime.ReadMemStats(&heap)
			results["memory_resident_mb"], results["memory_heap_mb"] = residentMB("VmRSS")-idle, float64(heap.HeapAlloc)/1e6
		}
		if err := r.stop(); err != nil {
			return err
		}
	}
	if !spec.Plain {
		return nil
	}
	return measurePlainTransport(spec, results)
}

func measurePass(r *rig, measured pass, results figures) error {
	pass := measured.Name
	firstSweep := r.warmUp()
	// A running node compiled its witness generator long ago.
	if _, err := zk.Development().Commit(keys.Generate(), network, 1, [32]byte{31: 1}); err != nil {
		return err
	}
	if !measured.Warm {
		r.forget()
	}
	if measured == r.spec.Passes[0] && r.spec.Profile != "" {
		file, err := os.Create(r.spec.Profile)
		if err != nil {
			return err
		}
		check(pprof.StartCPUProfile(file))
	}
	runtime.GC()

	before := r.node.Counters()
	segments := segmentsSent()
	r.crypto.Store(0)
	r.commits.reset()
	total := cputime.Of(func() {
		r.beginMeasuredRound()
		emit(subjectEvent{Pass: measured, Contact: aetherweave.Contact{NetPk: r.key.NetPk(), Endpoint: r.node.ListenAddress()}})
		time.Sleep(r.spec.RoundLength)
	})
	pprof.StopCPUProfile()
	after, status := r.node.Counters(), r.node.Status()
	segments = segmentsSent() - segments
	sent, received := after.RequestsSent["accepted"]-before.RequestsSent["accepted"], after.RequestsReceived["accepted"]
	if r.spec.Flood {
		results[pass+"_share_allowed"], results[pass+"_share_taken"] = measured.CPUShare, total.Seconds()/r.spec.RoundLength.Seconds()
		results[pass+"_forged_refused"], results[pass+"_connections_shed"] = float64(after.RequestsReceived["bad_stake_proof"]), float64(after.Shed)
		results[pass+"_own_calls_answered"] = float64(sent) / float64(len(r.spec.Peers))
		return nil
	}
	// The checks for a twin count among the requests that a node receives, and not among those that it sends.
	calls := sent
	if received < calls+twin.CheckPeers || !status.Requesting || (measured.FullQuota && calls != uint64(len(r.spec.Peers))) {
		return fmt.Errorf("the %s round was not a whole one: %+v %+v", pass, after, status)
	}
	results[pass+"_total_s"], results[pass+"_crypto_s"] = total.Seconds(), time.Duration(r.crypto.Load()).Seconds()
	results[pass+"_calls"] = float64(calls)
	bytes := float64(bytesIn(after) - bytesIn(before))
	switch {
	case measured.Forger:
		// Two rounds of the same work differ by more than this factor may, so it is taken within one.
		results["forger_factor"] = total.Seconds() / (total - r.commits.beyond(int64(calls))).Seconds()
		results["forger_commits_checked"] = float64(r.commits.checked.Load())
	case measured.FullQuota:
		results["bytes_per_second_private_full_quota"] = bytes / defaultRound.Seconds()
	case measured.Guest:
		results["round_bytes_guest"] = bytes
	case measured.Headers:
		results["bytes_per_second_with_headers"] = (bytes + segments*headerBytes) / defaultRound.Seconds()
		results["segments_per_call"] = segments / float64(sent+received)
	case !measured.Warm && measured.Latency == 0:
		results["round_bytes_"+string(measured.Mode)] = bytes
		results["bytes_per_second_"+string(measured.Mode)] = bytes / defaultRound.Seconds()
		results["first_round_bytes_"+string(measured.Mode)] = float64(firstSweep)
	}
	results["gossip_table"], results["private_table"] = float64(status.GossipTable), float64(status.PrivateTable)
	if measured == defaultPass {
		results["table_quality"] = r.heard() / float64(r.spec.Slice)
	}
	return nil
}

// measurePlainTransport makes the same exchanges as a stock libp2p host would, and checks nothing.
func measurePlainTransport(spec subjectSpec, results figures) error {
	emit(subjectEvent{Pass: pass{Name: plainPass}, WarmingUp: true})
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	secret := keys.Derive(master(0))
	listen := net.ListenConfig{KeepAlive: -1}
	listen.SetMultipathTCP(false)
	listener, err := listen.Listen(ctx, "tcp", anyLoopbackPort.String())
	if err != nil {
		return err
	}
	host, err := transport.New(secret, listener, (&net.Dialer{KeepAlive: -1}).DialContext)
	if err != nil {
		return err
	}
	call := func(i int) (*wire.Response, error) {
		request := &wire.Request{Round: round, Seeds: []wire.Seed{gossipSeed, privateSeed}}
		return host.CallMuxed(ctx, keys.NetPk(spec.Peers[i].NetPk), spec.Peers[i].Endpoint, request, wire.MaxRecords)
	}
	typical, err := call(0)
	if err != nil {
		return err
	}
	go host.Serve(ctx, responder{answer: func(*wire.Request) *wire.Response { return typical }})

	results["plain_transport_s"] = cputime.Of(func() {
		ended := time.After(spec.RoundLength)
		emit(subjectEvent{Pass: pass{Name: plainPass}, Contact: aetherweave.Contact{NetPk: aetherweave.NetPk(secret.NetPk()), Endpoint: host.Address()}})
		err = spread(len(spec.Peers), spec.RoundLength, func(i int) error {
			_, err := call(i)
			return err
		})
		<-ended
	}).Seconds()
	return err
}

func bytesIn(totals aetherweave.Counters) uint64 { return totals.BytesSent + totals.BytesReceived }

func residentMB(name string) float64 { return residentMBOf(os.Getpid(), name) }

func residentMBOf(pid int, name string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	match := regexp.MustCompile(name + `:\s+(\d+) kB`).FindSubmatch(status)
	if match == nil {
		check(errors.Join(err, errors.New("memory is measured on Linux only")))
	}
	kibibytes, err := strconv.ParseFloat(string(match[1]), 64)
	check(err)
	return kibibytes * 1024 / 1e6
}

func (s subjectSpec) peerKeys() map[keys.NetPk]bool {
	peers := map[keys.NetPk]bool{}
	for _, peer := range s.Peers {
		peers[keys.NetPk(peer.NetPk)] = true
	}
	return peers
}
