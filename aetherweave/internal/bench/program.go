package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/contracts/genesis"
)

const (
	// By then the node's slices have held over nine in ten of 10,000 stakers, so its caches are nearly full.
	firstEpochRounds = 40
	// The old epoch's profiles have left the cache after these.
	secondEpochRounds = 6
	// For the deposits, and the node's start.
	programLeadIn = 30 * time.Second
)

// program is a running 'aetherweave node', with the default flags but for those that loopback needs.
type program struct {
	process   *exec.Cmd
	contact   aetherweave.Contact
	statusURL string
}

func measureProgram(o options, ids []keys.StakeID, netPks []keys.NetPk, results figures) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	stakers, tree := crowdOf(ids, netPks)
	if err := proveAll(stakers, tree); err != nil || o.proveOnly {
		return err
	}
	others, err := startCrowd(ctx, stakers, tree.Root(), o.roundLength)
	if err != nil {
		return err
	}
	log.Printf("depositing %d stakes", o.stakers)
	nextEpoch := roundAt(time.Now().Add(programLeadIn), o.roundLength) + firstEpochRounds
	chain, err := newChain(ids, o.roundLength, nextEpoch, results)
	if err != nil {
		return err
	}
	added := keys.Derive(master(len(ids))).StakeID()
	if err := chain.fixNextRoot(added, startOf(nextEpoch-1, o.roundLength)); err != nil {
		return err
	}
	others.next.Store(&epoch{begins: nextEpoch, root: treeOf(append(ids, added)).Root()})
	dir, err := os.MkdirTemp("", "aetherweave-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	node, err := startProgram(ctx, o.program, dir, chain.url, others.contact())
	if err != nil {
		return err
	}
	defer node.stop()
	return node.watch(ctx, others, nextEpoch, results)
}

func startProgram(ctx context.Context, binary, dir, rpc string, contact aetherweave.Contact) (*program, error) {
	key, errKey := writeKey(dir)
	listen, errListen := freeAddress()
	status, errStatus := freeAddress()
	if err := errors.Join(errKey, errListen, errStatus); err != nil {
		return nil, err
	}
	process := exec.CommandContext(ctx, binary, "node", "--datadir", dir, "--key", key, "--rpc", rpc,
		"--contract", genesis.Address().Hex(), "--contact", contact.String(), "--allow-private",
		"--listen", listen.String(), "--status-port", fmt.Sprint(status.Port()))
	process.Stderr = os.Stderr
	output, err := process.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := process.Start(); err != nil {
		return nil, err
	}
	// It prints its contact once its ports are open.
	if _, err := bufio.NewReader(output).ReadString('\n'); err != nil {
		return nil, fmt.Errorf("the node did not start: %w", process.Wait())
	}
	return &program{
		process:   process,
		contact:   aetherweave.Contact{NetPk: aetherweave.NetPk(keys.Derive(master(0)).NetPk()), Endpoint: listen},
		statusURL: "http://" + status.String() + "/aetherweave/v1/status",
	}, nil
}

func freeAddress() (netip.AddrPort, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(anyLoopbackPort))
	if err != nil {
		return netip.AddrPort{}, err
	}
	defer listener.Close()
	return netip.ParseAddrPort(listener.Addr().String())
}

func (p *program) stop() {
	_ = p.process.Process.Signal(os.Interrupt) // it may have ended already
	_ = p.process.Wait()
}

func (p *program) watch(ctx context.Context, others *crowd, nextEpoch wire.Round, results figures) error {
	pid := p.process.Process.Pid
	quota, least := others.everyone.size.Quota, others.everyone.size.WholeTables(core.Private)
	status, err := p.playUntil(ctx, others, nextEpoch)
	if err != nil {
		return err
	}
	// A node that did less would need less.
	calls := int(others.answered.Swap(0))
	if calls < least*firstEpochRounds || min(status.GossipTable, status.PrivateTable) < quota*3/4 {
		return fmt.Errorf("the rounds were not whole ones: %d staked calls, and %+v", calls, status)
	}
	results["program_staked_calls"] = float64(calls)
	results["program_peak_mb"] = residentMBOf(pid, "VmHWM")
	results["program_resident_mb"] = residentMBOf(pid, "VmRSS")

	if status, err = p.playUntil(ctx, others, nextEpoch+secondEpochRounds); err != nil {
		return err
	}
	calls = int(others.answered.Load())
	if calls < least*secondEpochRounds || int(status.Stakers) != len(others.members)+1 {
		return fmt.Errorf("the new epoch's rounds were not whole ones: %d staked calls, and %+v", calls, status)
	}
	results["program_peak_new_epoch_mb"] = residentMBOf(pid, "VmHWM")
	// How much of the binary is mapped depends on the kernel, which can drop those pages at any time.
	results["program_files_mb"] = residentMBOf(pid, "RssFile")
	return nil
}

// playUntil returns the node's last status before that round.
func (p *program) playUntil(ctx context.Context, others *crowd, end wire.Round) (status aetherweave.Status, err error) {
	pid := p.process.Process.Pid
	for {
		next := roundAt(time.Now(), others.roundLength) + 1
		if next >= end {
			return status, nil
		}
		time.Sleep(time.Until(startOf(next, others.roundLength)))
		if err := others.call(ctx, p.contact); err != nil {
			log.Printf("calls to the node failed: %.100s", err)
		}
		if err := p.readStatus(ctx, &status); err != nil {
			return status, err
		}
		log.Printf("%d rounds to go: tables of %d and %d, %.0f MB resident, %.0f MB at most",
			end-next-1, status.GossipTable, status.PrivateTable, residentMBOf(pid, "VmRSS"), residentMBOf(pid, "VmHWM"))
	}
}

func (p *program) readStatus(ctx context.Context, status *aetherweave.Status) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, p.statusURL, nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return json.NewDecoder(response.Body).Decode(status)
}
