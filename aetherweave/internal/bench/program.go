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
	"github.com/aetherweave/aetherweave/contracts/genesis"
)

// By then the node's slices have held over nine in ten of 10,000 stakers, so its caches are nearly full.
const programRounds = 40

// program is a running 'aetherweave node', with the default flags but for those that loopback needs.
type program struct {
	process   *exec.Cmd
	contact   aetherweave.Contact
	statusURL string
}

func measureProgram(o options, ids []keys.StakeID, netPks []keys.NetPk, results figures) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	others, err := startCrowd(ctx, ids, netPks, o.roundLength)
	if err != nil {
		return err
	}
	log.Printf("depositing %d stakes", o.stakers)
	chain, err := newChain(ids, o.roundLength, roundAt(time.Now(), o.roundLength), results)
	if err != nil {
		return err
	}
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
	return node.watch(ctx, others, results)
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

func (p *program) watch(ctx context.Context, others *crowd, results figures) error {
	pid := p.process.Process.Pid
	var status aetherweave.Status
	for played := range programRounds {
		next := roundAt(time.Now(), others.roundLength) + 1
		time.Sleep(time.Until(time.Unix(0, int64(next)*int64(others.roundLength))))
		if err := others.call(ctx, p.contact); err != nil {
			log.Printf("calls to the node failed: %.100s", err)
		}
		if err := p.readStatus(ctx, &status); err != nil {
			return err
		}
		log.Printf("round %d of %d: tables of %d and %d, %.0f MB resident, %.0f MB at most",
			played+1, programRounds, status.GossipTable, status.PrivateTable, residentMBOf(pid, "VmRSS"), residentMBOf(pid, "VmHWM"))
	}

	// A node that did less would need less.
	quota := others.everyone.size.Quota
	calls := int(others.answered.Load())
	if calls < quota*programRounds*3/4 || min(status.GossipTable, status.PrivateTable) < quota*3/4 {
		return fmt.Errorf("the rounds were not whole ones: %d staked calls, and %+v", calls, status)
	}
	results["program_staked_calls"] = float64(calls)
	results["program_peak_mb"] = residentMBOf(pid, "VmHWM")
	results["program_resident_mb"] = residentMBOf(pid, "VmRSS")
	return nil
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
